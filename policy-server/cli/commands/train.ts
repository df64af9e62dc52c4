import { setImmediate } from "node:timers/promises";
import { InputError } from "../../../protocol/errors.ts";
import { Trainer } from "../../training/trainer.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { anySeed, deviceFor, type JsonFlag, type LearningFlags } from "../options.ts";
import { interruption, print, warn, withProgress } from "../terminal.ts";

/** A handful of demos earns few updates, and deserves a proper fit. */
const LEAST_DEFAULT_STEPS = 5000;
const STEPS_PER_REPORT = 50;
const CHECKPOINT_INTERVAL_MS = 60_000;

type TrainFlags = JsonFlag &
  LearningFlags & {
    readonly workspace: string;
    readonly method: string;
    readonly steps?: number;
    readonly seed?: number;
    readonly resume?: boolean;
  };

export async function train(flags: TrainFlags): Promise<void> {
  const signal = interruption();
  const workspace = await Workspace.claim(flags.workspace, warn);
  try {
    const { method, set: settings, threads, seed = anySeed(), resume = false } = flags;
    const trainer = await Trainer.open(workspace, {
      method,
      settings,
      threads,
      seed,
      resume,
      device: deviceFor(flags.device, flags.seed),
    });
    const { device, unusedGpus } = trainer.devices;
    for (const { name, reason } of unusedGpus) warn(`${name} is not used: ${reason}`);
    const { lacks, owed } = trainer.progress;
    if (lacks) throw new InputError(lacks);

    const steps = flags.steps ?? Math.max(owed, LEAST_DEFAULT_STEPS);
    const beganMs = performance.now();
    let done = 0;
    await withProgress(`Training ${method} on ${device}`, async (report) => {
      let checkpointAtMs = beganMs + CHECKPOINT_INTERVAL_MS;
      while (done < steps && !signal.aborted) {
        if (performance.now() > checkpointAtMs) {
          await trainer.publish();
          checkpointAtMs = performance.now() + CHECKPOINT_INTERVAL_MS;
        }
        const count = Math.min(STEPS_PER_REPORT, steps - done);
        await trainer.train(count);
        report((done += count) / steps);
        await setImmediate(); // Lets Ctrl-C be heard.
      }
    });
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
