import type { EndReason } from "../../../protocol/episode.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { Dataset, Span } from "./dataset.ts";
import { gather } from "./sampling.ts";

/** `reward` and `mask` are [batch, 1]; the mask is 0 where nothing follows. */
export type Transitions = Readonly<Record<"observation" | "action" | "reward" | "mask" | "next", NumberArray>>;

export type Steps = Pick<Transitions, "observation" | "action">;

export function stepsAt(data: Dataset, rows: Int32Array, actions = data.actions): Steps {
  return { observation: data.observationsAt(rows), action: gather(actions, rows, data.actionSize) };
}

export function isFailure(reason: EndReason): boolean {
  return reason === "failure" || reason === "estop";
}

/** Any other end only cuts the episode short: the task would have gone on. */
export function isTerminal(reason: EndReason): boolean {
  return reason === "success" || reason === "terminated" || isFailure(reason);
}

/** A last step counts only if the task ended there or its outcome was observed. */
export function transitionCount({ steps, reason, observedEnd }: Span): number {
  return observedEnd || isTerminal(reason) ? steps.length : steps.length - 1;
}

/** Those of `rows` that lie in successful episodes. */
export function successfulRows({ spans }: Dataset, rows: readonly number[]): number[] {
  const isWon = spans.flatMap(({ reason, steps }) => steps.map(() => reason === "success"));
  return rows.filter((row) => isWon[row]);
}

export type Replay = {
  /** The rows that are transitions, and those of them that the operator drove. */
  readonly rows: readonly number[];
  readonly humanRows: readonly number[];
  readonly rewards: Float32Array;
  readonly masks: Float32Array;
  at(rows: Int32Array): Transitions;
};

/** The dataset's transitions under a method's own reward: by default, all that have an action. */
export function replay(
  data: Dataset,
  rewardAt: (span: Span, index: number) => number,
  isWanted: (span: Span, index: number) => boolean = ({ actionless }) => !actionless,
): Replay {
  const rewards = new Float32Array(data.steps);
  const masks = new Float32Array(data.steps).fill(1);
  const rows: number[] = [];
  const humanRows: number[] = [];
  for (const span of data.spans) {
    for (let index = 0; index < transitionCount(span); index++) {
      if (!isWanted(span, index)) continue;
      const row = span.start + index;
      rewards[row] = rewardAt(span, index);
      rows.push(row);
      if (span.steps[index]!.driver === "human") humanRows.push(row);
    }
    if (isTerminal(span.reason)) masks[span.start + span.steps.length - 1] = 0;
  }
  return {
    rows,
    humanRows,
    rewards,
    masks,
    at: (drawn) => ({
      observation: data.observationsAt(drawn),
      action: gather(data.actions, drawn, data.actionSize),
      reward: gather(rewards, drawn),
      mask: gather(masks, drawn),
      next: data.nextObservationsAt(drawn),
    }),
  };
}

/**
 * n-step transitions: r = Σ_k γ^k r_k, and the mask carries γ^(n − 1).
 * They stop short where the driver changes, or the operator's rescue would be credited to the policy's mistake.
 */
export function nStepReplay(data: Dataset, single: Replay, most: number, discount: number): Replay {
  const [rewards, masks] = [single.rewards.slice(), single.masks.slice()];
  const lastRows = Int32Array.from({ length: data.steps }, (_, row) => row);
  for (const span of data.spans) {
    const count = transitionCount(span);
    for (let index = 0, row = span.start; index < count; index++, row++) {
      const { driver } = span.steps[index]!;
      for (let k = 1; k < most && index + k < count && span.steps[index + k]!.driver === driver; k++) {
        rewards[row]! += discount ** k * single.rewards[row + k]!;
        masks[row] = discount ** k * single.masks[row + k]!;
        lastRows[row] = row + k;
      }
    }
  }
  return {
    ...single,
    at: (drawn) => ({
      observation: data.observationsAt(drawn),
      action: gather(data.actions, drawn, data.actionSize),
      reward: gather(rewards, drawn),
      mask: gather(masks, drawn),
      next: data.nextObservationsAt(drawn.map((row) => lastRows[row]!)),
    }),
  };
}
