/** ASAF (Barde et al. 2020, Algorithm 1): a discriminator that is built from the policy, so that training it trains the policy. */
import type * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { EDGE } from "../models/squashed-actor.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { gaussianPolicy, imitationLoss, logDrawn, teacherOf } from "../models/gaussian-policy.ts";
import { Rounds } from "../practice/rounds.ts";
import { activeRows, demoLack, drivenDemosOf } from "../practice/rows.ts";
import { drawRows } from "../data/sampling.ts";
import { cloneUpdatesSetting, practiceSettings, roundStepsSetting } from "../practice/settings.ts";
import { inStages, type Opaque, pause, stage } from "../schedule.ts";
import { setting } from "../settings.ts";
import { type Steps, stepsAt } from "../data/transitions.ts";

const settings = practiceSettings.extend({
  window: z
    .int()
    .min(1)
    .max(1000)
    .default(20)
    .describe("Steps in a row that are judged together, w; about one demo suits"),
  cloneUpdates: cloneUpdatesSetting,
  roundSteps: roundStepsSetting.default(200),
  passes: z.int().min(1).max(1e6).default(20).describe("Updates in a round"),
  policyRate: setting.learningRate.default(3e-5).describe("Adam's step size in practice"),
});

/** `generator` is π_G: the policy that drove the running round. */
type State = { readonly actor: Trainable; readonly generator: NumberArray };
/** `isReal` is [windows, w], and 0 where a window has run past its episode or into a takeover. */
type Windows = Steps & { readonly isReal: NumberArray };

/** l = Σ_t (ln π − ln π_G) over each window (Eq. 10), from that difference for each step. */
export function windowLogits(logRatio: tf.Tensor, isReal: tf.Tensor): tf.Tensor {
  return logRatio.reshape(isReal.shape).mul(isReal).sum(1);
}

/** J = E_demos softplus(−l) + E_attempts softplus(l) (Eq. 12). */
export function asafLoss(ofDemos: tf.Tensor, ofAttempts: tf.Tensor): tf.Tensor {
  return ofDemos.neg().softplus().mean().add(ofAttempts.softplus().mean());
}

function build(data: Dataset, options: z.output<typeof settings>): Algorithm<State, Opaque> {
  const { window, batch } = options;
  const policy = gaussianPolicy(data, options);
  const rounds = new Rounds(data, options.roundSteps);
  const tables = data.derived(() => ({
    demos: activeRows(data, drivenDemosOf(data)),
    firsts: new Set(data.spans.map(({ start }) => start)),
  }));

  function drawWindows(random: Random, pool: readonly number[]): Windows {
    const count = Math.ceil(batch / window);
    const [rows, isReal] = [new Int32Array(count * window), new Float32Array(count * window)];
    for (let first = 0; first < rows.length; first += window) {
      const place = random.integer(0, pool.length - 1);
      for (let at = 0, goesOn = true; at < window; at++) {
        goesOn &&= at === 0 || (pool[place + at] === pool[place]! + at && !tables().firsts.has(pool[place + at]!));
        rows[first + at] = pool[goesOn ? place + at : place]!;
        isReal[first + at] = Number(goesOn);
      }
    }
    return { ...stepsAt(data, rows), isReal: arrayOf(isReal, [count, window]) };
  }

  const stages = {
    clone: stage<State, Steps>(
      (random) => stepsAt(data, drawRows(random, batch, tables().demos)),
      (state, { observation, action }) => {
        const [actor, { loss }] = minimise(state.actor, options, (weights) => ({
          loss: imitationLoss(teacherOf(action), policy.at(weights, observation)),
        }));
        return { state: { ...state, actor }, metrics: { imitationLoss: loss } };
      },
    ),
    begin: stage<State, []>(
      () => [],
      (state) => ({ state: { ...state, generator: state.actor.weights }, metrics: {} }),
    ),
    improve: stage<State, Record<"demos" | "attempts", Windows>>(
      (random, log) => ({
        demos: drawWindows(random, tables().demos),
        attempts: drawWindows(random, rounds.rows(log)),
      }),
      (state, { demos, attempts }) => {
        // An operator is often at a limit, where u would be infinite.
        const shown = { ...demos, action: demos.action.clipByValue(-EDGE, EDGE) };
        const logPi = (weights: tf.Tensor, steps: AsTensors<Windows>): tf.Tensor =>
          logDrawn(policy.at(weights, steps.observation), steps.action);
        const [actor, { demoLikelihood }] = minimise(state.actor, { learningRate: options.policyRate }, (weights) => {
          const [high, low] = [shown, attempts].map((steps) =>
            windowLogits(logPi(weights, steps).sub(logPi(state.generator, steps)), steps.isReal),
          );
          return { loss: asafLoss(high!, low!), demoLikelihood: logPi(weights, shown).mean() };
        });
        // J starts at 2 ln 2 in every round, so it would show no progress.
        return { state: { ...state, actor }, metrics: { demoLikelihood } };
      },
    ),
    end: pause<State>(),
    idle: pause<State>(),
  };

  return {
    ...inStages<State>(stages, (log) => {
      if (log.clone!.updates < options.cloneUpdates) return "clone";
      return rounds.next(log, () =>
        log.improve!.updates < Rounds.count(log) * options.passes ? "improve" : undefined,
      );
    }),
    scaledBy: { steps: options.scalingSteps, demos: true },
    initialState(random) {
      const generator = policy.initialWeights(random);
      return { actor: trainable(generator), generator };
    },
    policy: (state, observation) => policy.outputs(state.actor.weights, observation),
  };
}

export const asaf = defineMethod({
  name: "asaf",
  summary: "Makes its own attempts hard to tell from the demos, with no reward or critic",
  needs: ["practice", "demos"],
  settings,
  lacks: (data) => demoLack("asaf", data, true),
  build,
});
