import { InputError } from "../../../protocol/errors.ts";
import { retrainingUpdates } from "../../training/pace.ts";
import { retrain } from "../../training/retrain.ts";
import { Trainer } from "../../training/trainer.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { EpisodeNames } from "../episode-names.ts";
import { anySeed, deviceFor, type JsonFlag, type LearningFlags } from "../options.ts";
import { interruption, print, warn, withProgress } from "../terminal.ts";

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
  const signal = interruption();
  const workspace = await Workspace.claim(flags.workspace, warn);
  try {
    const { method, set: settings, threads, seed = anySeed(), resume = false } = flags;
    const names = new EpisodeNames(await workspace.episodes.list());
    const trainer = await Trainer.open(workspace, {
      method,
      settings,
      threads,
      seed,
      resume,
      use: "offline",
      base: flags.base,
      episodes: flags.only?.split(",").map((name) => names.episode(name.trim()).id),
      device: deviceFor(flags.device, flags.seed),
    });
    const { device, unusedGpus } = trainer.devices;
    for (const { name, reason } of unusedGpus) warn(`${name} is not used: ${reason}`);
    const { lacks, owed } = trainer.progress;
    if (lacks) throw new InputError(lacks);

    const steps = flags.steps ?? retrainingUpdates(owed);
    const beganMs = performance.now();
    const done = await withProgress(`Training ${method} on ${device}`, (report) =>
      retrain(trainer, { updates: steps, signal, onProgress: (made) => report(made / steps) }),
    );
    const updatesPerSecond = done / ((performance.now() - beganMs) / 1000);
    const { id, trainedOn } = await trainer.publish();
    await trainer.dispose();
    if (done < steps)
      throw new Error(
        `Interrupted after ${done} updates, which are kept as ${id}. Go on with --resume --steps ${steps - done}.`,
      );
    print(
      flags,
      { policy: id, method, steps, updatesPerSecond, device, unusedGpus, trainedOn },
      `Policy ${id}: ${steps} updates of ${method} on ${trainedOn.episodes} episodes, ${Math.round(updatesPerSecond)} a second on ${device}.`,
    );
  } finally {
    await workspace.close();
  }
}
