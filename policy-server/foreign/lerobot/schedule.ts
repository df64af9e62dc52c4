/** The steps of DDPM (Ho et al. 2020) and DDIM (Song et al. 2021), with the schedules and defaults of the diffusers library. */
import type { DiffusionConfig } from "./config.ts";

/**
 * With y the network's output at `timestep`: x₀ = (`keep` x − `remove` y) / `by`, clipped, and then
 * x ← `ofClean` x₀ + `ofSample` x + `ofOutput` y + `ofNoise` z.
 */
export const COEFFICIENTS = ["keep", "remove", "by", "ofClean", "ofSample", "ofOutput", "ofNoise"] as const;
export type DenoisingStep = Readonly<Record<(typeof COEFFICIENTS)[number] | "timestep", number>>;

const MOST_BETA = 0.999;

function betasOf({
  beta_schedule: schedule,
  beta_start: first,
  beta_end: last,
  num_train_timesteps: count,
}: DiffusionConfig): number[] {
  // Nichol and Dhariwal 2021, equation 17.
  const cosine = (t: number): number => Math.cos(((t / count + 0.008) / 1.008) * (Math.PI / 2)) ** 2;
  const between = (from: number, to: number, t: number): number => from + ((to - from) * t) / Math.max(1, count - 1);
  return Array.from({ length: count }, (_, t) => {
    if (schedule === "squaredcos_cap_v2") return Math.min(1 - cosine(t + 1) / cosine(t), MOST_BETA);
    return schedule === "linear" ? between(first, last, t) : between(Math.sqrt(first), Math.sqrt(last), t) ** 2;
  });
}

/** From the noisiest on. */
export function denoisingSteps(config: DiffusionConfig, count: number): DenoisingStep[] {
  const { num_train_timesteps: trained, noise_scheduler_type: scheduler, prediction_type: prediction } = config;
  if (count > trained) throw new Error(`it was trained with ${trained} denoising steps, and cannot take ${count}`);
  // Rounded as in PyTorch, since 1 − ᾱ is small at the last steps.
  let product = 1;
  const alphaBars = betasOf(config).map((beta) => Math.fround((product *= Math.fround(1 - Math.fround(beta)))));
  const stride = Math.floor(trained / count);
  return Array.from({ length: count }, (_, at) => {
    const timestep = (count - 1 - at) * stride;
    const [alphaBar, before] = [alphaBars[timestep]!, alphaBars[timestep - stride] ?? 1];
    const [signal, noise] = [Math.sqrt(alphaBar), Math.sqrt(1 - alphaBar)];
    const clean = prediction === "epsilon" ? { keep: 1, remove: noise, by: signal } : { keep: 0, remove: -1, by: 1 };
    if (scheduler === "DDPM") {
      // Ho et al., equation 7.
      const alpha = Math.fround(alphaBar / before);
      const [ofClean, ofSample] = [
        (Math.sqrt(before) * (1 - alpha)) / (1 - alphaBar),
        (Math.sqrt(alpha) * (1 - before)) / (1 - alphaBar),
      ];
      return {
        timestep,
        ...clean,
        ofClean,
        ofSample,
        ofOutput: 0,
        ofNoise: Math.sqrt(((1 - before) / (1 - alphaBar)) * (1 - alpha)),
      };
    }
    // Song et al., equation 12 with σ = 0. Where y is the clean sample, ε = (x − √ᾱ y) / √(1 − ᾱ).
    const direction = Math.sqrt(1 - before);
    const [ofSample, ofOutput] =
      prediction === "epsilon" ? [0, direction] : [direction / noise, (-direction * signal) / noise];
    return { timestep, ...clean, ofClean: Math.sqrt(before), ofSample, ofOutput, ofNoise: 0 };
  });
}
