/** For a caller that has pictures and no station: runs a policy's encoder on them, in this process. */
import { InputError } from "../../protocol/errors.ts";
import { FEATURES, imageInput, type Pixels } from "../../protocol/vision.ts";
import { cutModel } from "../engine/composer.ts";
import { loadModel } from "../engine/inference.ts";
import type { Observed, PolicyRuntime } from "./runtime.ts";

export type Observer = {
  /** All that the policy looks at. */
  readonly cameras: readonly string[];
  observed(observation: readonly number[], pictures: Readonly<Record<string, Pixels>>): Promise<Observed>;
  dispose(): Promise<void>;
};

export async function observerFor({ card, bytes, cameras: direct }: PolicyRuntime): Promise<Observer> {
  const features = { name: FEATURES, shape: ["batch", card.encoder?.checkFeatures.length ?? 0] };
  const encoder = card.encoder && (await loadModel(cutModel(bytes, features, "before")));
  const encoded = card.encoder?.cameras ?? [];
  const cameras = [...new Set([...direct, ...encoded])];
  return {
    cameras,
    async observed(observation, pictures) {
      if (observation.length !== card.observation.length || !observation.every(Number.isFinite))
        throw new InputError(`Policy ${card.id} takes an observation of ${card.observation.length} finite numbers.`);
      const unseen = cameras.find((camera) => !pictures[camera]);
      if (unseen) throw new InputError(`Policy ${card.id} needs an image of the camera "${unseen}".`);
      const feeds = encoded.map((camera) => {
        const { rgb, height, width } = pictures[camera]!;
        return [imageInput(camera), { data: rgb, shape: [1, height, width, 3] }] as const;
      });
      // They may be looked at again some ticks later, when the caller has reused its buffers.
      const kept = direct.map(
        (camera) => [camera, { ...pictures[camera]!, rgb: Uint8Array.from(pictures[camera]!.rgb) }] as const,
      );
      return {
        observation,
        pictures: Object.fromEntries(kept),
        features: (await encoder?.run(Object.fromEntries(feeds)))?.[FEATURES],
      };
    },
    dispose: async () => void (await encoder?.dispose()),
  };
}
