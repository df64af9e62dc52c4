import { setImmediate } from "node:timers/promises";
import { codeOf } from "../../protocol/errors.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { Warn } from "../workspace/episode-store.ts";
import type { Trainer } from "./trainer.ts";

const UPDATES_PER_REPORT = 50;
const CHECKPOINT_INTERVAL_MS = 60_000;

export type RetrainOptions = {
  readonly updates: number;
  readonly signal: AbortSignal;
  readonly warn: Warn;
  readonly onProgress: (done: number) => void;
  readonly onCheckpoint?: (card: PolicyCard) => void;
};

/** Makes the updates, and publishes each minute so that a crash costs little. Resolves to how many were made. */
export async function retrain(trainer: Trainer, options: RetrainOptions): Promise<number> {
  const { updates, signal, onProgress, onCheckpoint, warn } = options;
  let checkpointAtMs = performance.now() + CHECKPOINT_INTERVAL_MS;
  let done = 0;
  while (done < updates && !signal.aborted) {
    if (performance.now() > checkpointAtMs) {
      await trainer.publish().then(onCheckpoint, (error: unknown) => {
        if (!codeOf(error)) throw error;
        warn(`The version so far cannot be saved (${codeOf(error)}). Training goes on, and tries again each minute.`);
      });
      checkpointAtMs = performance.now() + CHECKPOINT_INTERVAL_MS;
    }
    const count = Math.min(UPDATES_PER_REPORT, updates - done);
    await trainer.train(count, updates - done);
    onProgress((done += count));
    await setImmediate(); // Lets Ctrl-C be heard.
  }
  return done;
}
