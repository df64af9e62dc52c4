import { trainDetector } from "../../training/detector.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { anySeed, type JsonFlag } from "../options.ts";
import { print, warn } from "../terminal.ts";

export async function detector(
  flags: JsonFlag & { readonly workspace: string; readonly seed?: number },
): Promise<void> {
  const info = await trainDetector(await Workspace.open(flags.workspace, warn), flags.seed ?? anySeed());
  print(flags, info, `Success detector ${info.id}, from ${info.trainedOn.episodes} episodes. Turn it on in the app.`);
}
