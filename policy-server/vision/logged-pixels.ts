import type { Episode } from "../../protocol/episode.ts";
import type { Pixels } from "../../protocol/vision.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { decodeFrame } from "./images.ts";

/** What each of `cameras` saw at each step, and after the last. What is thrown continues a sentence about the episode. */
export async function* loggedPixels(
  { episodes }: Workspace,
  { header, steps }: Episode,
  cameras: readonly string[],
): AsyncGenerator<Pixels[]> {
  const frames = await episodes.readFrames(header.id);
  for (let index = 0; index <= steps.length; index++) {
    const images = cameras.map(async (camera) => {
      const frame = frames[camera]?.[index];
      if (!frame) throw new Error(`it has no frame of the camera "${camera}" at step ${index}.`);
      return decodeFrame(frame).catch(() =>
        Promise.reject(new Error(`its frame of "${camera}" at step ${index} is damaged.`)),
      );
    });
    yield await Promise.all(images);
  }
}
