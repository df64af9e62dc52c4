import { InputError } from "../../protocol/errors.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import { imageInput, type Pixels } from "../../protocol/vision.ts";
import { LoadedPolicy } from "../policy/loaded-policy.ts";
import { arrayOf } from "../engine/arrays.ts";
import { loadModel } from "../engine/inference.ts";
import { readPolicyFolder } from "../workspace/policy-store.ts";

/** A policy that has passed the checks in its card. It only answers: nothing here moves a robot. */
export type RunnablePolicy = {
  readonly card: PolicyCard;
  /** In robot units, in the order of the card's names. `images` has one for each camera that it learned from. */
  act(observation: readonly number[], images?: Readonly<Record<string, Pixels>>): Promise<number[]>;
  close(): Promise<void>;
};

export async function runnable(policy: Policy): Promise<RunnablePolicy> {
  const { card } = policy;
  await (await LoadedPolicy.load(policy, card.task)).dispose();
  const model = await loadModel(policy.model);
  return {
    card,
    async act(observation, images = {}) {
      if (observation.length !== card.observation.length || !observation.every(Number.isFinite))
        throw new InputError(`Policy ${card.id} takes an observation of ${card.observation.length} finite numbers.`);
      const pictures = (card.encoder?.cameras ?? []).map((camera) => {
        const image = images[camera];
        if (!image) throw new InputError(`Policy ${card.id} needs an image of the camera "${camera}".`);
        return [imageInput(camera), { data: image.rgb, shape: [1, image.height, image.width, 3] }] as const;
      });
      const feeds = { observation: arrayOf(observation, [1, observation.length]), ...Object.fromEntries(pictures) };
      return [...(await model.run(feeds)).action!];
    },
    close: () => model.dispose(),
  };
}

/** From a bundle, or from a version's folder in a workspace. */
export async function loadPolicy(folder: string): Promise<RunnablePolicy> {
  return runnable(await readPolicyFolder(folder));
}
