/** `evaluate --offline`: nothing drives. */
import { describeEstimate } from "../../../protocol/estimates.ts";
import { estimateFromLogs } from "../../training/offline-estimate.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { EpisodeNames } from "../episode-names.ts";
import { deviceFor, type JsonFlag, type LearningFlags } from "../options.ts";
import { interruption, print, warn, withProgress } from "../terminal.ts";

export type EstimateFlags = JsonFlag &
  LearningFlags & {
    readonly workspace: string;
    readonly policy: string;
    readonly seed?: number;
    readonly only?: string;
  };

export async function estimate(flags: EstimateFlags): Promise<void> {
  const signal = interruption();
  const workspace = await Workspace.open(flags.workspace, warn);
  const names = new EpisodeNames(await workspace.episodes.list());
  const request = {
    ...{ policy: flags.policy, settings: flags.set, seed: flags.seed ?? 0, threads: flags.threads, signal },
    episodes: flags.only?.split(",").map((name) => names.episode(name.trim()).id),
    device: deviceFor(flags.device, flags.seed),
  };
  const found = await withProgress("Estimating", (report) =>
    estimateFromLogs(workspace, { ...request, onProgress: (done, total) => report(done / total, "from the logs") }),
  );
  if (!found) throw new Error("Interrupted, so there is no estimate.");
  if (found.warning) warn(found.warning);
  print(
    flags,
    { ...found, interval: null },
    `Policy ${found.policy}, estimated from ${found.episodes} logged episodes: ${describeEstimate(found)}.`,
  );
}
