/** What a step would be worth if the teacher went on from it. Nobody can ask a teacher that, so it is learned from the logs. */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Shape, valueNetwork } from "../models/networks.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { drawRows, normalNoise } from "../data/sampling.ts";
import { type Stage, stage } from "../schedule.ts";
import { nStepReplay, type Replay, type Steps, stepsAt, type Transitions } from "../data/transitions.ts";
import { gaussianPolicy, imitationLoss, teacherOf } from "../models/gaussian-policy.ts";
import { surprises } from "./returns.ts";
import { taughtSteps, transitionsOf } from "./rows.ts";

export type OracleState = readonly Trainable[];
type Options = Shape & Readonly<Record<"batch" | "discount" | "learningRate", number>>;

export type Oracle = {
  /** Whether it may learn from runs that did not imitate the teacher. */
  readonly learnsThroughout: boolean;
  readonly fit: Stage<OracleState>;
  initialState(random: Random): OracleState;
  /** Each step's worth, less what its state is worth anyway. `usual` is the policy's action without noise. */
  advantage(state: AsTensors<OracleState>, steps: AsTensors<Transitions>, usual: tf.Tensor): tf.Tensor;
  value(state: AsTensors<OracleState>, observation: tf.Tensor): tf.Tensor;
};
export type MakeOracle = (data: Dataset, options: Options, returns: () => Replay) => Oracle;

/** Ticks of real reward in each target of the teacher's value. */
const REAL_TICKS = 10;

/** V(s), fitted to the demos and to the runs of the finished imitation. It gives THOR's shaped reward (Sun et al. 2018, Eq. 1). */
export const stateOracle: MakeOracle = (data, options, returns) => {
  const { discount, learningRate } = options;
  const network = valueNetwork(data.observationSize, options);
  const value: Oracle["value"] = ([own], observation) => network.apply(own!.weights, observation);
  const tables = data.derived(() => ({
    far: nStepReplay(data, returns(), REAL_TICKS, discount),
    pools: new Map<number, readonly number[]>(),
  }));
  function rowsSince(first: number): readonly number[] {
    const { far, pools } = tables();
    if (!pools.has(first)) {
      const demos = transitionsOf(data.spans.filter(({ kind }) => kind === "demo"));
      const rows = [...new Set([...demos, ...far.rows.filter((row) => row >= first)])];
      pools.set(first, rows.length > 0 ? rows : far.rows);
    }
    return pools.get(first)!;
  }
  return {
    learnsThroughout: false,
    initialState: (random) => [trainable(network.initialWeights(random))],
    value,
    advantage: (state, steps) => surprises(steps, value(state, steps.observation), value(state, steps.next), discount),
    fit: stage<OracleState, Transitions>(
      (random, log) => tables().far.at(drawRows(random, options.batch, rowsSince(log.imitate?.steps ?? 0))),
      (state, steps) => {
        const target = steps.reward.add(value(state, steps.next).mul(steps.mask).mul(discount));
        const [fitted, { loss }] = minimise(state[0]!, { learningRate, weightDecay: 1 }, (weights) => ({
          loss: network.apply(weights, steps.observation).sub(target).square().mean(),
        }));
        return { state: [fitted], metrics: { oracleLoss: loss } };
      },
    ),
  };
};

/**
 * Q*(s, a) → r + γ Q*(s', a'), with a' from a copy of the teacher. Any logged step will do, so it stays true on the
 * learner's own states, where AggreVaTeD asks it (Sun et al. 2017, Eq. 1).
 */
export const actionOracle: MakeOracle = (data, options, returns) => {
  const { discount, learningRate, batch: count } = options;
  const network = valueNetwork(data.observationSize + data.actionSize, options);
  const teacher = gaussianPolicy(data, options);
  const taught = data.derived(() => taughtSteps(data, true));
  const q = (weights: tf.Tensor, observation: tf.Tensor, action: tf.Tensor): tf.Tensor =>
    network.apply(weights, tf.concat([observation, action], 1));
  return {
    learnsThroughout: true,
    initialState: (random) => [trainable(network.initialWeights(random)), trainable(teacher.initialWeights(random))],
    value: ([own, copy], observation) => q(own!.weights, observation, teacher.at(copy!.weights, observation).mu.tanh()),
    advantage: ([own], { observation, action }, usual) =>
      q(own!.weights, observation, action).sub(q(own!.weights, observation, usual)),
    fit: stage<OracleState, { steps: Transitions; advice: Steps; noise: NumberArray }>(
      (random) => ({
        steps: returns().at(drawRows(random, count, returns().rows)),
        // Until the teacher has said anything, the logged actions stand in for it.
        advice: stepsAt(
          data,
          drawRows(random, count, (taught().rows.length > 0 ? taught() : returns()).rows),
          taught().actions,
        ),
        noise: normalNoise(random, [count, data.actionSize]),
      }),
      ([own, copy], { steps, advice, noise }) => {
        const [copied] = minimise(copy!, { learningRate }, (weights) => ({
          loss: imitationLoss(teacherOf(advice.action), teacher.at(weights, advice.observation)),
        }));
        const { mu, sigma } = teacher.at(copied.weights, steps.next);
        const later = q(own!.weights, steps.next, mu.add(sigma.mul(noise)).tanh()).clipByValue(-1, 1);
        const target = steps.reward.add(later.mul(steps.mask).mul(discount));
        const [fitted, { loss }] = minimise(own!, { learningRate, weightDecay: 0.1 }, (weights) => ({
          loss: q(weights, steps.observation, steps.action).sub(target).square().mean(),
        }));
        return { state: [fitted, copied], metrics: { oracleLoss: loss } };
      },
    ),
  };
};
