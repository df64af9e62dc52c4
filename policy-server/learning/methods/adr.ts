/** ADR (Zhang et al., Algorithms 1 and 2): cloning, weighted by the ratio of two densities of actions. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { markedSets } from "../data/marked-sets.ts";
import { pausesOf } from "../data/pauses.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { perceptron } from "../models/networks.ts";
import { mixture } from "../models/densities.ts";
import { weightGauges } from "../offline/divergences.ts";
import { goodMarkLack, offlineSettings, stageLength } from "../offline/settings.ts";
import { minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { drawRows, normalNoise } from "../data/sampling.ts";
import { inStages, type Opaque, type Plan, schedule, stage, type Stepped } from "../schedule.ts";
import { type Steps, stepsAt } from "../data/transitions.ts";

const LEAST_LOG_DENSITY = -20;
const MOST_WEIGHT = 20;
/** A density this high already saturates the sigmoid of Eq. 14. */
const MOST_LOG_DENSITY = 3;

const settings = offlineSettings.extend({
  loss: z
    .enum(["repaired", "row", "bound"])
    .default("repaired")
    .describe("Our importance weight, or the paper's Eq. 8 or 11, which copy the pile and are only for comparison"),
  densityUpdates: stageLength.default(1000).describe("Updates after which the densities are frozen"),
  components: z.int().min(1).max(16).default(3).describe("Gaussians in each density"),
  leastSigma: z.number().positive().default(0.05).describe("The narrowest that a Gaussian may be, in half ranges"),
  blur: z.number().min(0).default(0.05).describe("Blur of the good demos' observations, in standard deviations"),
  contrast: z
    .number()
    .min(0)
    .default(1)
    .describe("Weight of the term that lowers the good density on the pile, lambda"),
});
type Loss = z.output<typeof settings>["loss"];

type State = Readonly<Record<"good" | "pile" | "actor", Trainable> & { deployed: NumberArray }>;
type Batch = Readonly<Record<"all" | "demos" | "others", Steps>> & { readonly noise: NumberArray };

/** min(exp(−W), 20): ordinary importance weighting, from the pile's actions to the demos'. */
export function importance(logRatio: tf.Tensor): tf.Tensor {
  return logRatio.neg().minimum(Math.log(MOST_WEIGHT)).exp();
}

/**
 * With W = ln p_pile − ln p_good (Eq. 16) and d = ‖π(s) − a‖², the paper has E[W d] (Eq. 8) and E[W] E[d] (Eq. 11).
 * Departure: W is large for the pile's own actions, so those pull the wrong way. The repair weighs by `importance`.
 */
export function policyLoss(form: Loss, logRatio: tf.Tensor, chosen: tf.Tensor, logged: tf.Tensor): tf.Tensor {
  const distance = chosen.sub(logged).square().sum(1, true);
  if (form === "bound") return logRatio.mean().mul(distance.mean());
  return distance.mul(form === "row" ? logRatio : importance(logRatio)).mean();
}

/** The marked sets, less the operator's waits. Good demos wait too, and a policy that copies a wait never starts. */
export function activeSets(data: Dataset): Record<"all" | "good" | "pile", readonly number[]> {
  const [marked, pauses] = [markedSets(data), pausesOf(data, data.actions)];
  const isIdle = data.spans.flatMap(({ steps }) => steps.map(({ idle }) => idle));
  const orElse = (rows: readonly number[], others: readonly number[]): readonly number[] =>
    rows.length > 0 ? rows : others;
  const active = (rows: readonly number[]): readonly number[] =>
    orElse(
      rows.filter((row) => !isIdle[row] && !pauses[row]),
      rows,
    );
  const [all, isGood] = [active(marked.all), new Set(marked.good)];
  return {
    all,
    good: active(marked.good),
    pile: orElse(
      all.filter((row) => !isGood.has(row)),
      all,
    ),
  };
}

export const adr = defineMethod({
  name: "adr",
  summary: "Copies the steps of an unmarked pile whose actions look like those of a few good demos",
  needs: ["marks"],
  settings,
  lacks: (data) => goodMarkLack("adr", data),

  build(data, options, _seed, use = "offline"): Algorithm<State, Opaque> {
    const { observationSize, actionSize } = data;
    // Departure: mixtures, whose densities are exact, stand in for the paper's variational autoencoders.
    const density = mixture(data, options, options.components, options.leastSigma);
    const network = perceptron({ ...options, inputs: observationSize, outputs: actionSize, outputScale: 0.1 });
    const sets = data.derived(() => activeSets(data));
    const logDensity = ({ weights }: { weights: tf.Tensor }, { observation, action }: AsTensors<Steps>): tf.Tensor =>
      density.logDensity(weights, observation, action);
    const logRatio = ({ good, pile }: AsTensors<State>, steps: AsTensors<Steps>): tf.Tensor =>
      logDensity(pile, steps).maximum(LEAST_LOG_DENSITY).sub(logDensity(good, steps).maximum(LEAST_LOG_DENSITY));

    /** J_good = −E_good ln p − λ J_ade (Eqs. 14 and 15, with the sign that raises it on the demos), and J_pile = −E_pile ln p. */
    function fitDensities(
      state: AsTensors<State>,
      { demos, others, noise }: AsTensors<Batch>,
    ): [AsTensors<State>, tf.Tensor] {
      const blurred = { ...demos, observation: demos.observation.add(noise.mul(options.blur)) };
      const [good, { loss }] = minimise(state.good, options, (weights) => {
        const [own, other] = [blurred, others].map((steps) => logDensity({ weights }, steps));
        const squashed = (column: tf.Tensor): tf.Tensor => column.minimum(MOST_LOG_DENSITY).exp().sigmoid().mean();
        return {
          loss: own!
            .mean()
            .neg()
            .sub(squashed(own!).sub(squashed(other!)).mul(options.contrast)),
        };
      });
      const [pile] = minimise(state.pile, options, (weights) => ({
        loss: logDensity({ weights }, others).mean().neg(),
      }));
      return [{ ...state, good, pile }, loss];
    }

    function fitPolicy(state: AsTensors<State>, steps: AsTensors<Steps>, ratio: tf.Tensor): Stepped<State> {
      const [actor, { loss: actorLoss }] = minimise(state.actor, options, (weights) => ({
        loss: policyLoss(options.loss, ratio, network.apply(weights, steps.observation), steps.action),
      }));
      return {
        state: { ...state, actor, deployed: runningAverage(state.deployed, actor, options.averaging) },
        metrics: { actorLoss, ...weightGauges(importance(ratio)) },
      };
    }

    const draw = (random: Random, set: keyof ReturnType<typeof sets>): Steps =>
      stepsAt(data, drawRows(random, options.batch, sets()[set]));
    const stages = {
      // The policy learns in both stages, so that a run that is cut short still gives one.
      densities: stage<State, Batch>(
        (random) => ({
          all: draw(random, "all"),
          demos: draw(random, "good"),
          others: draw(random, "pile"),
          noise: normalNoise(random, [options.batch, observationSize]),
        }),
        (before, batch) => {
          const [fitted, densityLoss] = fitDensities(before, batch);
          const { state, metrics } = fitPolicy(fitted, batch.all, logRatio(before, batch.all));
          return { state, metrics: { ...metrics, densityLoss } };
        },
      ),
      policy: stage<State, Steps>(
        (random) => draw(random, "all"),
        (state, steps) => fitPolicy(state, steps, logRatio(state, steps)),
      ),
    };
    const plan: Plan = Object.keys(stages).map((name) => [name, options.densityUpdates]);

    return {
      ...inStages<State>(stages, schedule(plan, use)),

      initialState(random) {
        const deployed = network.initialWeights(random);
        const [good, pile] = [density.initialWeights(random), density.initialWeights(random)];
        return { good: trainable(good), pile: trainable(pile), actor: trainable(deployed), deployed };
      },

      policy: ({ deployed }, observation) => ({ action: network.apply(deployed, observation) }),

      assess: (state, steps) => ({ weight: importance(logRatio(state, steps)) }),
    };
  },
});
