import { estimators, findVariant, parseSettings } from "../../learning/registry.ts";
import { splitEditLimit } from "../../training/edit-limit.ts";
import { trainOffline } from "../../training/offline.ts";
import { modelFor } from "../../training/resume.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { EpisodeNames } from "../episode-names.ts";
import { anySeed, deviceFor, type JsonFlag, type LearningFlags, settingsOf } from "../options.ts";
import { teacherSetting } from "../teacher.ts";
import { interruption, print, warn, withProgress } from "../terminal.ts";
import { estimate } from "./estimate.ts";

type TrainFlags = JsonFlag &
  LearningFlags & {
    readonly workspace: string;
    readonly method: string;
    readonly steps?: number;
    readonly seed?: number;
    readonly resume?: boolean;
    readonly base: boolean;
    readonly only?: string;
  };

export async function train(flags: TrainFlags): Promise<void> {
  // It has no policy of its own to train, so it is trained on the newest.
  if (estimators.some(({ name }) => name === flags.method)) return estimate({ ...flags, policy: "latest" });
  const signal = interruption();
  const workspace = await Workspace.openRepaired(flags.workspace, warn);
  try {
    const { method, threads, seed = anySeed(), resume = false } = flags;
    const model = await modelFor(workspace, { method, model: flags.model, resume, use: "offline" });
    parseSettings(findVariant(method, model), splitEditLimit(settingsOf(flags)).ownSettings);
    const settings = { ...settingsOf(flags), ...(await teacherSetting(workspace, flags.teacher)) };
    const names = new EpisodeNames(await workspace.episodes.list());
    const options = {
      ...{ method, model, settings, threads, seed, resume, signal, base: flags.base, steps: flags.steps },
      episodes: flags.only?.split(",").map((name) => names.episode(name.trim()).id),
      device: deviceFor(flags.device, flags.seed),
    };
    const { card, steps, done, updatesPerSecond, device, unusedGpus } = await withProgress(
      `Training ${method}`,
      (report) => trainOffline(workspace, { ...options, onProgress: (fraction, on) => report(fraction, `on ${on}`) }),
    );
    const { id, trainedOn } = card;
    if (done < steps)
      throw new Error(
        `Interrupted after ${done} updates, which are kept as ${id}. Go on with --resume --steps ${steps - done}.`,
      );
    print(
      flags,
      { policy: id, method, model, steps, updatesPerSecond, device, unusedGpus, trainedOn },
      `Policy ${id}: ${steps} updates of ${model === "mlp" ? method : `${method} (${model})`} on ${trainedOn.episodes} episodes, ${Math.round(updatesPerSecond)} a second on ${device}.`,
    );
  } finally {
    await workspace.close();
  }
}
