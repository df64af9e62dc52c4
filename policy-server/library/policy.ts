import pLimit from "p-limit";
import { InputError } from "../../protocol/errors.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { FEATURES, imageInput, type Pixels } from "../../protocol/vision.ts";
import { cutModel } from "../engine/composer.ts";
import { loadModel } from "../engine/inference.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import { readPolicyFolder } from "../workspace/policy-store.ts";

/** A policy that has passed the checks in its card. It only answers: nothing here moves a robot. */
export type RunnablePolicy = {
  readonly card: PolicyCard;
  /**
   * In robot units, in the order of the card's names. `images` has one for each camera that it learned from.
   * To a chunked policy each call is the next tick: it keeps the history, and plays its plans.
   */
  act(observation: readonly number[], images?: Readonly<Record<string, Pixels>>): Promise<number[]>;
  /** Begins an episode. With a `seed`, a chunked policy's plans repeat exactly. */
  reset(seed?: number): void;
  close(): Promise<void>;
};

export async function runnable(policy: Policy): Promise<RunnablePolicy> {
  const { card } = policy;
  const runtime = await PolicyRuntime.load(policy, card.task, { inThisProcess: true });
  const features = { name: FEATURES, shape: ["batch", card.encoder?.checkFeatures.length ?? 0] };
  const encoder = card.encoder && (await loadModel(cutModel(policy.model, features, "before")));
  const inTurn = pLimit(1);
  let random = new Random(Math.random());
  return {
    card,
    act(given, images = {}) {
      // The caller may reuse its array while earlier calls are still running.
      const observation = Array.from(given);
      return inTurn(async () => {
        if (observation.length !== card.observation.length || !observation.every(Number.isFinite))
          throw new InputError(`Policy ${card.id} takes an observation of ${card.observation.length} finite numbers.`);
        const pictures = (card.encoder?.cameras ?? []).map((camera) => {
          const image = images[camera];
          if (!image) throw new InputError(`Policy ${card.id} needs an image of the camera "${camera}".`);
          return [imageInput(camera), { data: image.rgb, shape: [1, image.height, image.width, 3] }] as const;
        });
        const encoded = await encoder?.run(Object.fromEntries(pictures));
        runtime.observe({ observation, features: encoded?.[FEATURES] });
        return [...(await runtime.propose({ isDriving: true, inferenceTicks: 0 }, random))!.action];
      });
    },
    reset: (seed) =>
      void inTurn(() => {
        if (seed !== undefined) random = new Random(seed, "plans");
        runtime.reset();
      }),
    close: () => inTurn(async () => void (await Promise.all([runtime.dispose(), encoder?.dispose()]))),
  };
}

/** From a bundle, or from a version's folder in a workspace. */
export async function loadPolicy(folder: string): Promise<RunnablePolicy> {
  return runnable(await readPolicyFolder(folder));
}
