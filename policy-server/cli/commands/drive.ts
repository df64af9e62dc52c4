/** `evaluate` and `run`: a policy drives, and nobody helps. */
import { InputError } from "../../../protocol/errors.ts";
import type { PolicyParts } from "../../../protocol/policy.ts";
import type { Task } from "../../../protocol/task.ts";
import { PolicyRuntime } from "../../policy/runtime.ts";
import { runEpisodes, type Score } from "../../deploy/unaided.ts";
import { evaluationStarts, withSimulator, withStation } from "../../rehearsal/lockstep.ts";
import { IN_SIMULATOR } from "../../workspace/evaluation-log.ts";
import { readPartsIn } from "../../workspace/policy-store.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { holdOnEnding } from "../endings.ts";
import type { JsonFlag } from "../options.ts";
import { ask, confirmMotion, warnOfGuesses } from "../questions.ts";
import { lockstepSimulator } from "../tasks.ts";
import { describeScore, percent, print, say, warn, withProgress } from "../terminal.ts";
import type { EstimateFlags } from "./estimate.ts";

type DriveFlags = JsonFlag & {
  readonly episodes?: number;
  readonly yes?: boolean;
  readonly inferenceTicks?: number;
  readonly instruction?: string;
};
type EvaluateFlags = DriveFlags & EstimateFlags & { readonly robot?: string; readonly offline?: boolean };

export async function evaluate(flags: EvaluateFlags): Promise<void> {
  if (flags.offline) return (await import("./estimate.ts")).estimate(flags);
  if (flags.only !== undefined || Object.keys(flags.set).length > 0)
    throw new InputError("--only and --set go with --offline.");
  const workspace = await Workspace.open(flags.workspace, warn);
  const { task } = workspace;
  const policy = await workspace.takeToEvaluate(flags.policy);
  const loaded = await PolicyRuntime.load(policy, task);
  const go = (url: string): Promise<Score> => drive(url, task, loaded, flags, String(flags.seed ?? 0));
  const score = await (flags.robot
    ? go(flags.robot)
    : withSimulator(lockstepSimulator(task), evaluationStarts(flags.seed ?? 0), go));
  // A score with a made-up delay is not the policy's own.
  if (!flags.inferenceTicks) await workspace.evaluations.record(policy.card.id, flags.robot ?? IN_SIMULATOR, score);
  report(flags, policy, score);
}

export async function run(bundle: string, flags: DriveFlags & { readonly robot: string }): Promise<void> {
  const policy = await readPartsIn(bundle);
  const { task } = policy.card;
  report(flags, policy, await drive(flags.robot, task, await PolicyRuntime.load(policy, task), flags));
}

function report(flags: JsonFlag, { card }: PolicyParts, score: Score): void {
  const { reward } = score;
  const earned = reward
    ? `\nAn episode earns ${reward.sum.toPrecision(4)}, and its best step ${reward.best.toPrecision(3)}.`
    : "";
  print(flags, { policy: card.id, ...score }, `Policy ${card.id}: ${describeScore(score)}${earned}`);
}

function drive(
  url: string,
  task: Task,
  policy: PolicyRuntime,
  { episodes = Infinity, yes, inferenceTicks, instruction = "" }: DriveFlags,
  seed?: string,
): Promise<Score> {
  return withStation(url, task, { seed, inferenceTicks }, async (station) => {
    if (inferenceTicks !== undefined && !(policy.plans && station.robot.lockstep))
      throw new InputError("--inference-ticks needs a chunked policy, and a simulator that runs in lock-step.");
    const declined = new AbortController();
    const signal = AbortSignal.any([holdOnEnding(), declined.signal]);
    station.on("warning", warn).offer(policy);
    station.instruction = instruction;
    warnOfGuesses(task);
    if (!station.robot.simulated && !yes) await confirmMotion(url);
    const awaitManualReset = async (): Promise<void> => {
      await station.selector.sink.confirmation();
      if ((await ask("Reset the scene, then press Enter. ")) !== undefined || signal.aborted) return;
      say("\nThe task has no reset service, and nobody confirmed a reset by hand, so the run ends here.");
      declined.abort();
    };
    return withProgress("Driving", (progress) =>
      runEpisodes(station, {
        episodes,
        signal,
        awaitManualReset,
        onEpisode: (score) =>
          Number.isFinite(episodes) && task.reset?.service
            ? progress(score.episodes / episodes, `(success ${percent(score.successRate)})`)
            : say(describeScore(score)),
      }),
    );
  });
}
