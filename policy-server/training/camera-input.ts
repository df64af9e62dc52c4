/** How a learner gets its cameras: as a frozen encoder's features, or as frames for an encoder that it trains. */
import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../protocol/errors.ts";
import type { PolicyCard, Settings } from "../../protocol/policy.ts";
import { learnedCameras } from "../../protocol/vision.ts";
import { chunkedSettings } from "../learning/chunked.ts";
import { buildEncoder, type Encoder } from "../vision/encoder.ts";
import { FrameCache } from "../vision/frame-cache.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { CAMERAS_CHANGED } from "./resume-obstacle.ts";
import { cannotResume } from "./resume.ts";

/** It has neither if the task learns from no camera. */
export type CameraInput = { readonly encoder?: Encoder; readonly frames?: FrameCache };

/** The crops of one batch, as floats. No other frames are held in memory. */
const MOST_BATCH_BYTES = 64 * 2 ** 20;

/** `from` is the version that training goes on from. */
export async function cameraInputFor(
  workspace: Workspace,
  settings: Settings,
  from: PolicyCard | undefined,
): Promise<CameraInput> {
  const { task, folder } = workspace;
  const isTrainable = settings.encoder === "trainable";
  const refusal = (reason: string): InputError => cannotResume(from?.id, reason);
  if (from?.encoder && isTrainable !== (from.encoder.trained ?? false))
    throw refusal(`its encoder is ${isTrainable ? "frozen" : "trainable"}`);

  if (!isTrainable) {
    const encoder = await buildEncoder(task, folder);
    if (from && from.encoder?.id !== encoder?.card.id) throw refusal(CAMERAS_CHANGED);
    return { encoder };
  }

  const cameras = learnedCameras(task).map(({ name }) => name);
  if (cameras.length === 0)
    throw new InputError("The trainable encoder needs a camera to learn from, and task.yaml has none.");
  if (from && !isDeepStrictEqual(from.encoder?.cameras, cameras)) throw refusal(CAMERAS_CHANGED);
  const { imageSize, imageBatch, batch, crop } = chunkedSettings.loose().parse(settings);
  if (from && (from.settings.imageSize !== imageSize || from.settings.crop !== crop))
    throw refusal("its encoder was trained with another imageSize or crop");
  const bytes = 4 * 3 * Math.round(crop * imageSize) ** 2 * cameras.length * Math.min(imageBatch, batch);
  if (bytes > MOST_BATCH_BYTES)
    throw new InputError(
      `A batch of images would take ${Math.ceil(bytes / 2 ** 20)} MiB, and the limit is ${MOST_BATCH_BYTES / 2 ** 20}. Lower imageBatch or imageSize.`,
    );
  return { frames: await FrameCache.open(workspace, cameras, imageSize) };
}
