import { InputError } from "../../protocol/errors.ts";
import type { Tick } from "../../protocol/messages.ts";
import { mean, successInterval } from "../../protocol/numbers.ts";
import type { Task } from "../../protocol/task.ts";
import type { Outcome, Station } from "../control/station.ts";

export type Score = {
  readonly episodes: number;
  /** Null when nothing reports success. */
  readonly successRate: number | null;
  /** The 95% Wilson interval. */
  readonly interval: readonly [number, number] | null;
  /** The mean length of the episodes that succeeded. */
  readonly ticks: number | null;
  /** If the task has a reward: the means, over the episodes, of its sum and of its highest value. */
  readonly reward?: { readonly sum: number; readonly best: number };
};

export type RunOptions = {
  readonly episodes: number;
  /** Holds the robot and ends the run early. */
  readonly signal?: AbortSignal;
  readonly onEpisode?: (score: Score) => void;
  /** Awaited between episodes on a robot that is reset by hand. */
  readonly awaitManualReset?: () => Promise<void>;
};

export function scoreOf(task: Task, outcomes: readonly Outcome[]): Score {
  const wins = outcomes.filter(({ reason }) => reason === "success");
  const isScored = task.success !== undefined && outcomes.length > 0;
  return {
    episodes: outcomes.length,
    successRate: isScored ? wins.length / outcomes.length : null,
    interval: isScored ? successInterval(wins.length, outcomes.length) : null,
    ticks: mean(wins.map(({ steps }) => steps)),
  };
}

/** Runs episode after episode with whoever the station has been given to drive. A hold ends the run with its cause. */
export async function runEpisodes(
  station: Station,
  { episodes, signal, onEpisode, awaitManualReset }: RunOptions,
): Promise<Score> {
  const outcomes: Outcome[] = [];
  const pause = (): void => station.handle({ type: "pause" });
  const earned: number[][] = [];
  let rewards: number[] = [];
  const note = (reward: number | null): void => void (reward !== null && rewards.push(reward));
  // The first tick's is left over from the reset.
  const noteTick = ({ index, step }: Tick): void => note(index > 0 ? step.reward : null);
  const count = (outcome: Outcome): void => {
    note(station.robot.reward);
    const own = rewards;
    rewards = [];
    if (outcome.reason === "pause" || outcome.reason === "hold" || outcome.reason === "discard") return;
    outcomes.push(outcome);
    if (own.length > 0) earned.push([own.reduce((sum, each) => sum + each), own.reduce((a, b) => Math.max(a, b))]);
    onEpisode?.(scoreOf(station.robot.task, outcomes));
    if (outcomes.length >= episodes) pause();
  };
  station.on("ended", count).on("tick", noteTick);
  signal?.addEventListener("abort", pause);
  try {
    while (outcomes.length < episodes && !signal?.aborted) {
      station.handle({ type: "start" });
      await station.finished();
      const { control } = station;
      if (control.mode === "held") {
        const message = `The robot was held after ${outcomes.length} episodes. ${control.cause}`;
        // A fault before anything has been done is a fault in the set-up.
        throw outcomes.length === 0 && station.robot.link.connection ? new InputError(message) : new Error(message);
      }
      if (outcomes.length < episodes && !signal?.aborted) await awaitManualReset?.();
    }
  } finally {
    station.off("ended", count).off("tick", noteTick);
    signal?.removeEventListener("abort", pause);
  }
  const [sum, best] = [0, 1].map((at) => mean(earned.map((episode) => episode[at]!))!);
  return { ...scoreOf(station.robot.task, outcomes), ...(earned.length > 0 && { reward: { sum: sum!, best: best! } }) };
}
