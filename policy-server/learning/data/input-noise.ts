/** Noise on a policy's inputs, so that a few demos cannot be told apart by where they happened to take place. */
import { z } from "zod";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";

/** Beyond this many steps to copy, the noise fades in proportion. */
const FEW_STEPS = 2000;

export const inputNoiseSettings = {
  offsetNoise: z
    .number()
    .min(0)
    .max(10)
    .default(0.1)
    .describe("Noise on each input while demos are few, in standard deviations"),
  absoluteNoise: z
    .number()
    .min(0)
    .max(10)
    .default(1)
    .describe("In its place on the coordinates of the task's points, where offsets stand in for them"),
};
export type InputNoise = Readonly<Record<keyof typeof inputNoiseSettings, number>>;

/** The spread for each of `size` inputs. `isAbsolute` may be shorter. */
export function noiseSpreads(
  size: number,
  isAbsolute: readonly boolean[],
  { offsetNoise, absoluteNoise }: InputNoise,
  copiedSteps: number,
): NumberArray {
  const fading = Math.min(1, FEW_STEPS / copiedSteps);
  return arrayOf(Array.from({ length: size }, (_, at) => fading * (isAbsolute[at] ? absoluteNoise : offsetNoise)));
}
