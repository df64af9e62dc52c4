/** The reward of the methods that take one. Whatever its source, it spans about 1, so that one setting suits all. */
import { z } from "zod";
import { precedesTakeover } from "../../../protocol/episode.ts";
import { isLearnedReward, REWARD_KINDS, REWARD_PATTERN } from "../../../protocol/rewards.ts";
import type { Dataset, Span } from "./dataset.ts";
import { isTerminal, replay, type Replay, transitionCount } from "./transitions.ts";

const CHOICES = `${REWARD_KINDS.join(", ")}, or a version such as v0012`;

export const rewardSetting = z
  .string()
  .regex(REWARD_PATTERN, `It must be ${CHOICES}`)
  .default("auto")
  .describe(`What pays: ${CHOICES}`);

/** `won` and `lost` are paid for every tick after a success, and after any other true end. */
export type Rewarded = Replay & { readonly won: number; readonly lost: number };

const usable = (data: Dataset): Span[] => data.spans.filter((span) => !span.actionless && transitionCount(span) > 0);

const SOURCES = {
  success: {
    isIn: ({ reason }: Span) => reason === "success",
    wanted: "an episode that ended in success: record a demo, or correct an outcome in Review",
  },
  task: {
    isIn: ({ rewarded }: Span) => rewarded,
    wanted: "episodes with the task's own reward: add a reward topic to task.yaml, or import some",
  },
  takeovers: {
    isIn: ({ steps }: Span) => steps.some((_, index) => precedesTakeover(steps, index)),
    wanted: "a takeover: run the policy, and take over when it goes wrong",
  },
  learned: { isIn: ({ rewarded }: Span) => rewarded, wanted: "episodes that the learned reward can judge" },
};
type Source = keyof typeof SOURCES;

function sourceOf(data: Dataset, reward: string): Source | undefined {
  const named = isLearnedReward(reward) ? "learned" : (reward as Source | "auto");
  const candidates = named === "auto" ? (["success", "task", "takeovers"] as const) : [named];
  const spans = usable(data);
  return candidates.find((source) => spans.some(SOURCES[source].isIn));
}

/** A sentence naming what is missing for `method` to learn from `reward`, if anything is. */
export function rewardLack(method: string, data: Dataset, reward: string): string | undefined {
  if (sourceOf(data, reward)) return undefined;
  if (reward === "auto")
    return `${method} needs a reward: an episode that ended in success, a takeover, or the task's own.`;
  return `${method} needs ${SOURCES[isLearnedReward(reward) ? "learned" : (reward as Source)].wanted}.`;
}

export function rewardedReplay(data: Dataset, reward: string): Rewarded {
  const source = sourceOf(data, reward) ?? "success";
  if (source === "success") return { ...replay(data, () => 0), won: 1, lost: 0 };
  // No such reward is positive, so a failure must cost as much as being taken over for ever.
  if (source === "takeovers")
    return {
      ...replay(
        data,
        ({ steps }, index) => -Number(precedesTakeover(steps, index)),
        ({ actionless, unattended }) => !actionless && !unattended,
      ),
      won: 0,
      lost: -1,
    };

  const isWanted = ({ actionless, rewarded }: Span): boolean => rewarded && !actionless;
  const logged = replay(data, ({ start }, index) => data.rewards[start + index]!, isWanted);
  // A task's reward keeps its zero, which is what an ended episode earns. A learned one has no zero of its own.
  let [least, most] = source === "task" ? [0, 0] : [Infinity, -Infinity];
  for (const row of logged.rows) {
    least = Math.min(least, logged.rewards[row]!);
    most = Math.max(most, logged.rewards[row]!);
  }
  const zero = source === "task" ? 0 : least;
  for (const row of logged.rows) logged.rewards[row] = (logged.rewards[row]! - zero) / (most - least || 1);
  return { ...logged, won: source === "task" ? 0 : 1, lost: 0 };
}

/** For a learner that stops at a true end. The last step pays all that would follow, and returns span about 1. */
export function returnsReplay(data: Dataset, reward: string, discount: number): Replay {
  const { won, lost, ...logged } = rewardedReplay(data, reward);
  logged.rewards.forEach((paid, row) => (logged.rewards[row] = (1 - discount) * paid));
  for (const { start, steps, reason } of data.spans.filter((span) => isTerminal(span.reason)))
    logged.rewards[start + steps.length - 1]! += discount * (reason === "success" ? won : lost);
  return logged;
}
