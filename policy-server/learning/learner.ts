import * as tf from "@tensorflow/tfjs";
import { InputError } from "../../protocol/errors.ts";
import { Random } from "../../protocol/random.ts";
import type { ActionComponent } from "../../protocol/task.ts";
import { arrayOf, leavesOf, type NumberArray } from "../engine/arrays.ts";
import { evaluate, tensorOf, tensorsOf, type Tensors } from "../engine/eager.ts";
import { ANY_BATCH } from "../engine/graph.ts";
import { type Arrays, type Metrics, type Placement } from "../engine/step.ts";
import { trace } from "../engine/tracer.ts";
import { decodeCheckpoint, encodeCheckpoint } from "./checkpoint.ts";
import type { Dataset } from "./data/dataset.ts";
import type { Method, Use } from "./method.ts";
import { type Scaling, standardise } from "./data/scaling.ts";
import { type AnyAlgorithm, type AnyTree, StagedRunner } from "./staged-runner.ts";

export type LearnerOptions = Placement & {
  readonly method: Method;
  /** Any that are left out take their defaults. */
  readonly settings: Readonly<Record<string, unknown>>;
  readonly dataset: Dataset;
  readonly seed: number;
  readonly use?: Use;
};

/** Await each call before making the next. */
export type Learner = {
  readonly updates: number;
  /** Trains on the dataset as it now is. The metrics are means over the `count` updates. */
  update(count: number): Promise<Metrics>;
  /** An ONNX model from `observation` to `action`, both in robot units. */
  exportPolicy(): Promise<Uint8Array>;
  /** An ONNX model from `observation`, `action` and `next`, in robot units, to what the method makes of such steps. */
  exportAssessor(): Promise<Uint8Array | undefined>;
  /** What the policy's model must answer, computed by plain tfjs. */
  act(observations: readonly (readonly number[])[]): Promise<number[][]>;
  checkpoint(): Promise<Uint8Array>;
  restore(bytes: Uint8Array): Promise<void>;
  dispose(): Promise<void>;
};

export async function createLearner({
  method,
  settings,
  dataset,
  seed,
  use,
  ...placement
}: LearnerOptions): Promise<Learner> {
  // Only the method knows the form of its state and batches; here they are passed along.
  const algorithm = method.build(dataset, settings, seed, use) as unknown as AnyAlgorithm;
  dataset.scaleBy(algorithm.scaledBy);
  const runner = await StagedRunner.open(algorithm, algorithm.initialState(new Random(seed, "weights")), placement);
  const lack = dataset.derived(() => method.lacks(dataset, settings));
  const random = new Random(seed, "batches");
  let updates = 0;
  // The scaling that the weights were last trained under, which new data must not change behind their back.
  let { scaling } = dataset;

  function diverged(what: string): Error {
    return new Error(`Training diverged: ${what} is not finite after ${updates} updates. Try a lower learningRate.`);
  }

  /** What a checkpoint holds beside the state. */
  function bookkeeping(): { scaling: Scaling; stages?: NumberArray } {
    return algorithm.stages ? { scaling, stages: runner.storedLog } : { scaling };
  }

  function finiteState(): AnyTree {
    const state = runner.read();
    for (const [path, { data }] of Object.entries(leavesOf<NumberArray>(state))) {
      for (const value of data) if (!Number.isFinite(value)) throw diverged(path);
    }
    return state;
  }

  function policy(observation: tf.Tensor): Tensors {
    const { action, ...others } = algorithm.policy(tensorsOf(finiteState()), standardise(observation, scaling));
    const whole = dataset.residual ? action.mul(2).add(baseAction(observation)) : action;
    return { action: toRobotUnits(whole, dataset.components), ...others };
  }

  /** The frozen policy's, in [-1, 1]. */
  function baseAction(observation: tf.Tensor): tf.Tensor {
    const { observationSize, actionSize, components } = dataset;
    return fromRobotUnits(tf.split(observation, [observationSize - actionSize, actionSize], 1)[1]!, components);
  }

  function loggedAction(action: tf.Tensor, observation: tf.Tensor): tf.Tensor {
    const unit = fromRobotUnits(action, dataset.components);
    return dataset.residual ? unit.sub(baseAction(observation)).div(2) : unit;
  }

  return {
    get updates() {
      return updates;
    },

    async update(count) {
      if (!Number.isInteger(count)) throw new RangeError(`Cannot make ${count} updates.`);
      if (count <= 0) return {};
      const missing = lack();
      if (missing) throw new InputError(missing);
      scaling = dataset.scaling;
      const made = await runner.run(count, random, dataset.steps);
      // Stages have metrics of their own, so those of the last one are reported.
      const means: Metrics = {};
      for (const [index, metrics] of made.entries()) {
        updates++;
        for (const [name, value] of Object.entries(metrics)) {
          if (!Number.isFinite(value)) throw diverged(name);
          if (index >= count - runner.lastRun) means[name] = (means[name] ?? 0) + value / runner.lastRun;
        }
      }
      return { ...means, ...algorithm.diagnose?.(means) };
    },

    exportPolicy: () =>
      promised(() =>
        trace({ observation: [ANY_BATCH, dataset.observationSize] }, ({ observation }) => policy(observation)),
      ),

    exportAssessor: () =>
      promised(() => {
        if (!algorithm.assess) return undefined;
        const observed = [ANY_BATCH, dataset.observationSize] as const;
        const inputs = { observation: observed, action: [ANY_BATCH, dataset.actionSize], next: observed } as const;
        return trace(inputs, ({ observation, action, next }) =>
          algorithm.assess!(tensorsOf(finiteState()), {
            observation: standardise(observation, scaling),
            action: loggedAction(action, observation),
            next: standardise(next, scaling),
          }),
        );
      }),

    act: (observations) =>
      promised(() => {
        const input = arrayOf(observations.flat(), [observations.length, dataset.observationSize]);
        const { data } = evaluate(() => policy(tensorOf(input))).action!;
        const size = dataset.actionSize;
        return observations.map((_, row) => Array.from(data.subarray(row * size, (row + 1) * size)));
      }),

    checkpoint: () =>
      promised(() => {
        const arrays: Arrays = { state: finiteState(), ...bookkeeping() };
        return encodeCheckpoint({ method: method.name, updates, random: random.state, arrays });
      }),

    restore: (bytes) =>
      promised(() => {
        const saved = decodeCheckpoint(bytes, method.name, { state: runner.read(), ...bookkeeping() });
        runner.write(saved.arrays.state, saved.arrays.stages);
        scaling = saved.arrays.scaling;
        updates = saved.updates;
        random.state = saved.random;
      }),

    dispose: () => runner.dispose(),
  };
}

/** Makes a throw a rejection. */
function promised<T>(work: () => T): Promise<T> {
  return new Promise((resolve) => resolve(work()));
}

function toRobotUnits(unit: tf.Tensor, components: readonly ActionComponent[]): tf.Tensor {
  const each = (pick: (component: ActionComponent) => number): tf.Tensor => tf.tensor1d(components.map(pick));
  return unit
    .mul(each(({ min, max }) => (max - min) / 2))
    .add(each(({ min, max }) => (max + min) / 2))
    .maximum(each(({ min }) => -float32AtMost(-min)))
    .minimum(each(({ max }) => float32AtMost(max)));
}

function fromRobotUnits(action: tf.Tensor, components: readonly ActionComponent[]): tf.Tensor {
  return action
    .sub(tf.tensor1d(components.map(({ min, max }) => (max + min) / 2)))
    .mul(tf.tensor1d(components.map(({ min, max }) => 2 / (max - min))))
    .clipByValue(-1, 1);
}

/** The nearest float32 to a limit such as 0.1 may lie beyond it. */
function float32AtMost(limit: number): number {
  return Math.fround(limit) <= limit ? limit : limit - Math.abs(limit) * 2 ** -23;
}
