/** DAgger as online learning (Lavington, Vaswani and Schmidt 2022): each round refits on all rounds, pulled towards the earlier weights. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { importHint } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod, type StageLog } from "../method.ts";
import { perceptron } from "../models/networks.ts";
import { blend, minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { taughtSteps } from "../practice/rows.ts";
import { cloneUpdatesSetting, practiceSettings, roundStepsSetting, teacherSetting } from "../practice/settings.ts";
import { inStages, type Opaque, stage } from "../schedule.ts";
import { setting } from "../settings.ts";
import { type Steps, stepsAt } from "../data/transitions.ts";

const settings = practiceSettings.extend({
  updatesPerTick: setting.updatesPerTick.default(4),
  teacher: teacherSetting,
  rule: z
    .enum(["ftl", "ftrl", "adaptive"])
    .default("ftrl")
    .describe("No pull, one that grows as the root of the rounds, or with their gradients"),
  alpha: z.number().positive().default(3).describe("The step size between rounds; lower is steadier"),
  loss: z.enum(["squared", "absolute"]).default("squared").describe("The error of an action"),
  cloneUpdates: cloneUpdatesSetting
    .unwrap()
    .default(1000)
    .describe("Updates on the first round, which nothing pulls on"),
  roundSteps: roundStepsSetting.default(100).describe("Episodes join one round until it has so many taught steps"),
  roundUpdates: z.int().min(1).default(300).describe("The fewest updates on a round before the next is taken in"),
  averaging: setting.averaging.default(0.02),
});
type Options = z.output<typeof settings>;

/** `stiffness` is 1 / η_t, and `squares` the sum of the rounds' squared gradients. */
export type Pull = Readonly<Record<"anchor" | "stiffness" | "squares" | "rounds", NumberArray>>;
type State = { readonly trained: Trainable; readonly deployed: NumberArray; readonly pull: Pull };

/**
 * At the start of round t: η_t is α / √t, or α / √Σ‖∇l_i‖² (Theorem 4.4), and the anchor moves towards w_t by σ_t η_t.
 * That gathers Eq. 5's pulls into one. Departure: Eq. 7 as printed stops a round short.
 */
export function nextPull(
  before: AsTensors<Pull>,
  weights: tf.Tensor,
  gradient: tf.Tensor,
  { rule, alpha }: Pick<Options, "rule" | "alpha">,
): AsTensors<Pull> {
  const [rounds, squares] = [before.rounds.add(1), before.squares.add(gradient.square().sum())];
  const stiffness = (rule === "adaptive" ? squares : rounds).sqrt().mul(rule === "ftl" ? 0 : 1 / alpha);
  return {
    rounds,
    squares,
    stiffness,
    anchor: blend(before.anchor, weights, tf.sub(1, before.stiffness.div(stiffness.maximum(1e-12)))),
  };
}

/** Σ l_i(w) + ‖w − anchor‖² / (2 η_t), divided by t. `meanLoss` weighs each round alike. */
export function regularisedLoss(
  meanLoss: tf.Tensor,
  weights: tf.Tensor,
  { anchor, stiffness, rounds }: AsTensors<Pull>,
): tf.Tensor {
  return meanLoss.add(
    weights
      .sub(anchor)
      .square()
      .sum()
      .mul(stiffness.div(rounds.maximum(1).mul(2))),
  );
}

/** The taught rows, in rounds of whole episodes. The last may still be short. */
export function roundsOf(data: Dataset, rows: readonly number[], least: number): number[][] {
  const isTaught = new Set(rows);
  const rounds: number[][] = [];
  for (const { start, steps } of data.spans) {
    const own = steps.map((_, at) => start + at).filter((row) => isTaught.has(row));
    if (own.length === 0) continue;
    rounds.push((rounds.at(-1)?.length ?? least) < least ? [...rounds.pop()!, ...own] : own);
  }
  return rounds;
}

/** A round alike, and then a row of it. */
export function drawFromRounds(random: Random, rounds: readonly (readonly number[])[], count: number): Int32Array {
  return Int32Array.from({ length: count }, () => {
    const round = rounds[random.integer(0, rounds.length - 1)]!;
    return round[random.integer(0, round.length - 1)]!;
  });
}

function build(data: Dataset, options: Options): Algorithm<State, Opaque> {
  const network = perceptron({ ...options, inputs: data.observationSize, outputs: data.actionSize, outputScale: 0.1 });
  const lessons = data.derived(() => {
    const { rows, actions } = taughtSteps(data, options.teacher !== "none");
    return { actions, rounds: roundsOf(data, rows, options.roundSteps) };
  });
  const taken = (log: StageLog): number => 1 + (log.round?.updates ?? 0);
  const draw = (random: Random, rounds: number[][]): Steps =>
    stepsAt(data, drawFromRounds(random, rounds, options.batch), lessons().actions);
  function errorOf(weights: tf.Tensor, { observation, action }: AsTensors<Steps>): tf.Tensor {
    const error = network.apply(weights, observation).sub(action);
    return (options.loss === "squared" ? error.square().div(2) : error.abs()).sum(1).mean();
  }

  const stages = {
    fit: stage<State, Steps>(
      (random, log) => draw(random, lessons().rounds.slice(0, taken(log))),
      (state, steps) => {
        const [trained, { error }] = minimise(state.trained, options, (weights) => {
          const error = errorOf(weights, steps);
          // The first round made no pull, and is in the mean too.
          return { loss: regularisedLoss(error, weights, { ...state.pull, rounds: state.pull.rounds.add(1) }), error };
        });
        return {
          state: { ...state, trained, deployed: runningAverage(state.deployed, trained, options.averaging) },
          metrics: { loss: error },
        };
      },
    ),
    round: stage<State, Steps>(
      (random, log) => draw(random, [lessons().rounds[taken(log)] ?? lessons().rounds.at(-1)!]),
      (state, steps) => {
        const { value, grad } = tf.valueAndGrad((weights) => errorOf(weights, steps))(state.deployed);
        return {
          state: { ...state, pull: nextPull(state.pull, state.deployed, grad, options) },
          metrics: { newRoundLoss: value },
        };
      },
    ),
  };

  return {
    ...inStages<State>(stages, (log) => {
      const isSettled = log.fit!.updates >= options.cloneUpdates + log.round!.updates * options.roundUpdates;
      return isSettled && (lessons().rounds[taken(log)]?.length ?? 0) >= options.roundSteps ? "round" : "fit";
    }),
    scaledBy: { steps: options.scalingSteps },
    initialState(random) {
      const deployed = network.initialWeights(random);
      return {
        trained: trainable(deployed),
        deployed,
        pull: { anchor: deployed, stiffness: zeros([]), squares: zeros([]), rounds: zeros([]) },
      };
    },
    policy: ({ deployed }, observation) => ({ action: network.apply(deployed, observation) }),
  };
}

export const ftlFtrl = defineMethod({
  name: "ftl-ftrl",
  summary: "Clones corrections or a teacher as dagger does, and changes less from one retraining to the next",
  needs: ["actions", "teacher"],
  settings,
  lacks: (data, { teacher }) =>
    taughtSteps(data, teacher !== "none").rows.length > 0
      ? undefined
      : `ftl-ftrl needs steps that were driven, labelled or advised on: record a demo, or practise with a teacher.${importHint(data)}`,
  build,
});
