import pLimit from "p-limit";
import type { PolicyCard, PolicyParts } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { instructionOf } from "../../protocol/task.ts";
import type { Pixels } from "../../protocol/vision.ts";
import { observerFor } from "../policy/observer.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import { readPartsIn } from "../workspace/policy-store.ts";

/** A policy that has passed the checks in its card. It only answers: nothing here moves a robot. */
export type RunnablePolicy = {
  readonly card: PolicyCard;
  /**
   * In robot units, in the order of the card's names. `images` has one for each camera that it learned from.
   * To a chunked policy each call is the next tick: it keeps the history, and plays its plans.
   * Only a policy server is told the `instruction`.
   */
  act(
    observation: readonly number[],
    images?: Readonly<Record<string, Pixels>>,
    instruction?: string,
  ): Promise<number[]>;
  /** Begins an episode. With a `seed`, a chunked policy's plans repeat exactly. */
  reset(seed?: number): void;
  close(): Promise<void>;
};

export async function runnable(policy: PolicyParts): Promise<RunnablePolicy> {
  const { card } = policy;
  const runtime = await PolicyRuntime.load(policy, card.task, { inThisProcess: true });
  const observer = await observerFor(runtime);
  const inTurn = pLimit(1);
  let random = new Random(Math.random());
  return {
    card,
    act(given, images = {}, instruction = instructionOf(card.task)) {
      // The caller may reuse its array while earlier calls are still running.
      const observation = Array.from(given);
      return inTurn(async () => {
        runtime.observe({ ...(await observer.observed(observation, images)), instruction });
        return [...(await runtime.propose({ isDriving: true, inferenceTicks: 0 }, random))!.action];
      });
    },
    reset: (seed) =>
      void inTurn(() => {
        if (seed !== undefined) random = new Random(seed, "plans");
        runtime.reset();
      }),
    close: () => inTurn(async () => void (await Promise.all([runtime.dispose(), observer.dispose()]))),
  };
}

/** From a bundle, or from a version's folder in a workspace. */
export async function loadPolicy(folder: string): Promise<RunnablePolicy> {
  return runnable(await readPartsIn(folder));
}
