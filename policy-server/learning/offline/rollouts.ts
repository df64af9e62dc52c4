/** How often a policy succeeds in models of the dynamics that are fitted to the logs. Nothing drives. */
import type * as tf from "@tensorflow/tfjs";
import { clamp } from "../../../protocol/numbers.ts";
import { Random } from "../../../protocol/random.ts";
import { toUnit } from "../../../protocol/task.ts";
import { arrayOf, type NumberArray, zeros } from "../../engine/arrays.ts";
import { type AsTensors, tensorOf } from "../../engine/eager.ts";
import { ANY_BATCH } from "../../engine/graph.ts";
import { withModel } from "../../engine/inference.ts";
import { createRunner, type Placement } from "../../engine/step.ts";
import { trace } from "../../engine/tracer.ts";
import type { Dataset } from "../data/dataset.ts";
import { drawMixture, drawRows, spreadRows } from "../data/sampling.ts";
import { replay, successfulRows } from "../data/transitions.ts";
import { perceptron } from "../models/networks.ts";
import { minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { endingOf } from "./chain.ts";

/** From observations to actions, both in robot units, for many states at once. */
export type Act = (observations: readonly number[][]) => Promise<number[][]>;
export type RolloutOptions = Placement &
  Readonly<Record<"seed" | "models" | "modelUpdates", number>> & {
    readonly signal?: AbortSignal;
    readonly onModel?: (done: number) => void;
  };

const SHAPE = { width: 64, depth: 4, layerNorm: false, outputScale: 0.1 };
const [BATCH, ENDING_ROWS, LEARNING_RATE, AVERAGING] = [128, 8, 3e-3, 0.005];
const SUCCESS_SHARE = 0.5;
const [MOST_STARTS, MOST_TICKS, UPDATES_AT_ONCE] = [200, 1000, 250];

type State = { readonly trained: Trainable; readonly averaged: NumberArray };
/** `ending` is 1 at a success, -1 at another true end, and otherwise 0. */
type Batch = Readonly<Record<"observation" | "action" | "next" | "ending", NumberArray>>;

/** For each observed value, the root mean square of its change in a tick. */
function usualChanges(data: Dataset): NumberArray {
  const rows = spreadRows(data.steps);
  const [before, after] = [data.observationsAt(rows).data, data.nextObservationsAt(rows).data];
  const squares = zeros([data.observationSize]);
  after.forEach((value, at) => (squares.data[at % data.observationSize]! += (value - before[at]!) ** 2 / rows.length));
  return { ...squares, data: squares.data.map(Math.sqrt) };
}

/** An ONNX model from a standardised `observation` and an `action` to the `next` one and its `ending`. */
async function fitDynamics(data: Dataset, random: Random, options: RolloutOptions): Promise<Uint8Array | undefined> {
  const { observationSize, actionSize } = data;
  const network = perceptron({ ...SHAPE, inputs: observationSize + actionSize, outputs: observationSize + 2 });
  const unit = usualChanges(data);
  const steps = replay(data, (span, at) => (at === span.steps.length - 1 ? endingOf(span) : 0));
  const endings = steps.rows.filter((row) => steps.rewards[row] !== 0);
  const won = successfulRows(data, steps.rows);
  function predict(
    weights: tf.Tensor,
    observation: tf.Tensor,
    action: tf.Tensor,
  ): Record<"next" | "logits", tf.Tensor> {
    const [change, logits] = network.apply(weights, observation.concat(action, 1)).split([observationSize, 2], 1);
    return { next: observation.add(change!.mul(tensorOf(unit))), logits: logits! };
  }

  // The absolute error fits the usual outcome, so that a rare slip past a contact does not become a steady creep.
  function update(
    state: AsTensors<State>,
    batch: AsTensors<Batch>,
  ): { state: AsTensors<State>; metrics: Record<string, tf.Tensor> } {
    const [trained, { loss }] = minimise(state.trained, { learningRate: LEARNING_RATE }, (weights) => {
      const { next, logits } = predict(weights, batch.observation, batch.action);
      const ends = batch.ending.relu().concat(batch.ending.neg().relu(), 1);
      const error = next.sub(batch.next).div(tensorOf(unit).add(1e-6)).abs().mean();
      return { loss: error.add(logits.softplus().sub(logits.mul(ends)).mean()) };
    });
    return { state: { trained, averaged: runningAverage(state.averaged, trained, AVERAGING) }, metrics: { loss } };
  }
  function sample(): Batch {
    // Failures are long, and mostly stand still. The way to a success is what must be known finely.
    const rows = drawMixture(random, BATCH, steps.rows, won, SUCCESS_SHARE);
    if (endings.length > 0) rows.set(drawRows(random, ENDING_ROWS, endings));
    const { observation, action, next, reward } = steps.at(rows);
    return { observation, action, next, ending: reward };
  }

  const first = network.initialWeights(random);
  const runner = await createRunner<State, Batch>(update, { trained: trainable(first), averaged: first }, options);
  try {
    for (let left = options.modelUpdates; left > 0; left -= UPDATES_AT_ONCE) {
      if (options.signal?.aborted) return undefined;
      await runner.run(Array.from({ length: Math.min(left, UPDATES_AT_ONCE) }, sample));
      await new Promise((resolve) => setTimeout(resolve)); // Lets a cancellation be heard.
    }
    const { averaged } = runner.read();
    return trace({ observation: [ANY_BATCH, observationSize], action: [ANY_BATCH, actionSize] }, (step) =>
      predict(tensorOf(averaged), step.observation, step.action),
    );
  } finally {
    await runner.dispose();
  }
}

/** The share of the logged starts from which the policy succeeds in `dynamics`, within the task's horizon. */
function successIn(dynamics: Uint8Array, data: Dataset, act: Act): Promise<number> {
  const { observationSize: size, components, scaling } = data;
  const firsts = Int32Array.from(data.spans.slice(-MOST_STARTS), ({ start }) => start);
  const rowsOf = (values: Float32Array): number[][] =>
    Array.from({ length: values.length / size }, (_, row) => [...values.subarray(row * size, (row + 1) * size)]);
  const inRobotUnits = (state: readonly number[]): number[] =>
    state.map((value, at) => value / scaling.scale.data[at]! + scaling.mean.data[at]!);
  return withModel(dynamics, async (model) => {
    let [states, successes] = [rowsOf(data.observationsAt(firsts).data), 0];
    for (let tick = 0; tick < Math.min(data.task.horizon, MOST_TICKS) && states.length > 0; tick++) {
      const actions = (await act(states.map(inRobotUnits))).flatMap((action) =>
        components.map((component, at) => clamp(toUnit(action[at]!, component), -1, 1)),
      );
      const { next, logits } = await model.run({
        observation: arrayOf(states.flat(), [states.length, size]),
        action: arrayOf(actions, [states.length, components.length]),
      });
      successes += states.filter((_, row) => logits![2 * row]! > 0).length;
      const goesOn = (_: unknown, row: number): boolean => logits![2 * row]! <= 0 && logits![2 * row + 1]! <= 0;
      states = rowsOf(next!.map((value) => clamp(value, -10, 10))).filter(goesOn);
    }
    return successes / firsts.length;
  });
}

/** The policy's success rate in each of several models. Undefined if it was ended early. */
export async function rolloutSuccess(data: Dataset, act: Act, options: RolloutOptions): Promise<number[] | undefined> {
  const rates: number[] = [];
  while (rates.length < options.models) {
    const dynamics = await fitDynamics(data, new Random(options.seed, "dynamics", rates.length), options);
    if (!dynamics) return undefined;
    rates.push(await successIn(dynamics, data, act));
    options.onModel?.(rates.length);
  }
  return rates;
}
