import type { DeviceReport } from "../../protocol/devices.ts";
import { InputError } from "../../protocol/errors.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { retrainingUpdates } from "./pace.ts";
import { publishLast } from "./publish-last.ts";
import { retrain } from "./retrain.ts";
import { Trainer, type TrainerOptions } from "./trainer.ts";

export type OfflineOptions = TrainerOptions & {
  /** By default as many as live training would make. */
  readonly steps?: number;
  /** Ends it early. What has been learned is published all the same. */
  readonly signal: AbortSignal;
  readonly onProgress: (fraction: number, device: string) => void;
};

export type OfflineResult = DeviceReport & {
  readonly card: PolicyCard;
  readonly steps: number;
  /** Fewer than `steps` if it was ended early. */
  readonly done: number;
  readonly updatesPerSecond: number;
};

/** Trains on the logs as they are, in this process, and publishes the policy. */
export async function trainOffline(workspace: Workspace, options: OfflineOptions): Promise<OfflineResult> {
  const trainer = await Trainer.open(workspace, { ...options, use: "offline" });
  try {
    const { devices } = trainer;
    for (const { name, reason } of devices.unusedGpus) workspace.warn(`${name} is not used: ${reason}`);
    const { lacks, owed } = trainer.progress;
    if (lacks) throw new InputError(lacks);
    const steps = options.steps ?? retrainingUpdates(owed);
    const beganMs = performance.now();
    const onProgress = (made: number): void => options.onProgress(made / steps, devices.device);
    const done = await retrain(trainer, { updates: steps, signal: options.signal, warn: workspace.warn, onProgress });
    const updatesPerSecond = done / ((performance.now() - beganMs) / 1000);
    return { ...devices, card: await publishLast(trainer, options.signal), steps, done, updatesPerSecond };
  } finally {
    await trainer.dispose();
  }
}
