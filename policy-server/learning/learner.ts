import { InputError } from "../../protocol/errors.ts";
import { Random } from "../../protocol/random.ts";
import { FEATURES, imageInput } from "../../protocol/vision.ts";
import { arrayOf, leavesOf, mapValues, type NumberArray, zeros } from "../engine/arrays.ts";
import { evaluate, tensorOf, tensorsOf, type Tensors } from "../engine/eager.ts";
import { ANY_BATCH } from "../engine/graph.ts";
import { type Arrays, type Metrics, type Placement } from "../engine/step.ts";
import { trace } from "../engine/tracer.ts";
import { decodeCheckpoint, encodeCheckpoint, type Migration } from "./checkpoint.ts";
import type { Dataset } from "./data/dataset.ts";
import type { Algorithm, ChunkedAlgorithm, ChunkedMethod, Method, Use } from "./method.ts";
import { loggedAction, policyGraph } from "./policy-graph.ts";
import { type Scaling, standardise } from "./data/scaling.ts";
import { type AnyTree, StagedRunner } from "./staged-runner.ts";

type Named = Readonly<Record<string, NumberArray>>;

export type LearnerOptions = Placement & {
  readonly method: Method | ChunkedMethod;
  /** Any that are left out take their defaults. */
  readonly settings: Readonly<Record<string, unknown>>;
  readonly dataset: Dataset;
  readonly seed: number;
  readonly use?: Use;
};

/** Await each call before making the next. */
export type Learner = {
  readonly updates: number;
  /** The shape of each input of its policy, without the batch. */
  readonly ports: Readonly<Record<string, readonly number[]>>;
  /** If its policy is chunked, the ticks of a plan that are played before the next. */
  readonly execute: number | undefined;
  /**
   * Trains on the dataset as it now is. The metrics are means over the `count` updates.
   * `until` is the number of updates at which training will end, if that is known.
   */
  update(count: number, until?: number): Promise<Metrics>;
  /** An ONNX model from `ports` to `action` and any further outputs, all in robot units. */
  exportPolicy(): Promise<Uint8Array>;
  /** If it trains an encoder, an ONNX model from each camera's pictures, in order and as floats, to `features`. */
  exportEncoder(): Promise<Uint8Array | undefined>;
  /** An ONNX model from `observation`, `action` and `next`, in robot units, to what the method makes of such steps. */
  exportAssessor(): Promise<Uint8Array | undefined>;
  /** What the policy's model must answer, computed by plain tfjs. */
  answer(inputs: Named): Promise<Named>;
  /** The same, for a policy that takes only an observation. */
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
  const algorithm = method.build(dataset, settings, seed, use) as
    Algorithm<AnyTree, AnyTree> | ChunkedAlgorithm<AnyTree, AnyTree>;
  const graph = policyGraph<AnyTree>(algorithm, dataset);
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

  const migrate: Migration = (stored, made) => {
    for (const [added, source] of Object.entries(algorithm.addedState ?? {})) {
      const copied = stored.get(`state.${source}`);
      if (copied && !stored.has(`state.${added}`))
        stored.set(`state.${added}`, { ...copied, data: copied.data.slice() });
    }
    // Before a method had stages, all its updates were of the first.
    const [logged, log] = [stored.get("stages") ?? arrayOf([made, 0]), zeros(runner.storedLog.shape)];
    if (logged.data.length > log.data.length) return;
    log.data.set(logged.data);
    stored.set("stages", log);
  };

  function finiteState(): AnyTree {
    const state = runner.read();
    for (const [path, { data }] of Object.entries(leavesOf<NumberArray>(state))) {
      for (const value of data) if (!Number.isFinite(value)) throw diverged(path);
    }
    return state;
  }

  const policy = (inputs: Tensors): Tensors => graph.apply(tensorsOf(finiteState()), tensorsOf(scaling), inputs);
  const answer = (inputs: Named): Named => evaluate(() => policy(mapValues(inputs, tensorOf)));

  return {
    get updates() {
      return updates;
    },

    ports: graph.ports,
    execute: "plan" in algorithm ? algorithm.execute : undefined,

    async update(count, until) {
      if (!Number.isInteger(count)) throw new RangeError(`Cannot make ${count} updates.`);
      if (count <= 0) return {};
      const missing = lack();
      if (missing) throw new InputError(missing);
      if (algorithm.scaledAt) dataset.scaleBy(algorithm.scaledAt(runner.log));
      scaling = dataset.scaling;
      if (until && "anneal" in algorithm) algorithm.anneal(updates / until);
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
      promised(() => {
        const shapes = mapValues(graph.ports, (shape) => [ANY_BATCH, ...shape] as const);
        return trace(shapes, policy);
      }),

    exportEncoder: () =>
      promised(() => {
        const [encodeImages, { frames }] = ["plan" in algorithm && algorithm.encodeImages, dataset];
        if (!encodeImages || !frames) return undefined;
        const shape = [ANY_BATCH, frames.size, frames.size, 3] as const;
        const shapes = Object.fromEntries(frames.cameras.map((camera) => [imageInput(camera), shape]));
        return trace(shapes, (pictures) => ({
          [FEATURES]: encodeImages(tensorsOf(finiteState()), Object.values(pictures)),
        }));
      }),

    exportAssessor: () =>
      promised(() => {
        if (!algorithm.assess) return undefined;
        const observed = [ANY_BATCH, dataset.observationSize] as const;
        const inputs = { observation: observed, action: [ANY_BATCH, dataset.actionSize], next: observed } as const;
        return trace(inputs, ({ observation, action, next }) =>
          algorithm.assess!(tensorsOf(finiteState()), {
            observation: standardise(observation, tensorsOf(scaling)),
            action: loggedAction(dataset, action, observation),
            next: standardise(next, tensorsOf(scaling)),
          }),
        );
      }),

    answer: (inputs) => promised(() => answer(inputs)),

    act: (observations) =>
      promised(() => {
        const input = arrayOf(observations.flat(), [observations.length, dataset.observationSize]);
        const { data } = answer({ observation: input }).action!;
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
        const saved = decodeCheckpoint(bytes, method.name, { state: runner.read(), ...bookkeeping() }, migrate);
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
