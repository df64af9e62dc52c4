import { InputError } from "../../protocol/errors.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import type { Station } from "../control/station.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** Turning the success detector on loads the newest. */
export async function enableDetector(
  { selector }: Station,
  { detectors, task }: Workspace,
  enabled: boolean,
): Promise<void> {
  if (enabled && (await detectors.ids()).length === 0)
    throw new InputError("There is no success detector yet. End some episodes with the success key, and train one.");
  const loaded = enabled ? await PolicyRuntime.load(await detectors.read("latest"), task) : undefined;
  const before = selector.detector;
  selector.detector = loaded;
  await before?.dispose();
  await selector.loadEncoders();
}
