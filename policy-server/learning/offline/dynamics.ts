/** Models of the dynamics, fitted to the logs finely enough for a policy to be run in them for whole episodes. */
import type * as tf from "@tensorflow/tfjs";
import { Random } from "../../../protocol/random.ts";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import { type AsTensors, tensorOf } from "../../engine/eager.ts";
import { ANY_BATCH } from "../../engine/graph.ts";
import { createRunner, type Placement } from "../../engine/step.ts";
import { trace } from "../../engine/tracer.ts";
import type { Dataset } from "../data/dataset.ts";
import { drawMixture, drawRows, spreadRows } from "../data/sampling.ts";
import { replay, successfulRows } from "../data/transitions.ts";
import { perceptron } from "../models/networks.ts";
import { minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { quantileBins } from "../models/quantile-bins.ts";
import { endingOf } from "./chain.ts";

export type DynamicsOptions = Placement &
  Readonly<Record<"seed" | "modelUpdates", number>> & { readonly signal?: AbortSignal };

const SHAPE = { width: 64, depth: 4, layerNorm: false, outputScale: 0.1 };
const [BATCH, ENDING_ROWS, LEARNING_RATE, AVERAGING] = [128, 8, 3e-3, 0.005];
const SUCCESS_SHARE = 0.5;
const UPDATES_AT_ONCE = 250;
/** Members take these in turn, so that their errors differ. */
const BINS = [8, 16, 12];
const MOST_INPUTS = 1024;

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

/** An ONNX model from a standardised `observation` and an `action` to the `next` one and the `logits` of its endings. Undefined if it was ended early. */
export async function fitDynamics(
  data: Dataset,
  member: number,
  options: DynamicsOptions,
): Promise<Uint8Array | undefined> {
  const { observationSize, actionSize } = data;
  const random = new Random(options.seed, "dynamics", member);
  // A contact is a fraction of a millimetre in a range of centimetres. Logs dwell there, so that is where bins are narrow.
  const bins = Math.min(BINS[member % BINS.length]!, Math.floor(MOST_INPUTS / observationSize));
  const encoding = quantileBins(data.observationsAt(spreadRows(data.steps)), bins);
  const network = perceptron({ ...SHAPE, inputs: encoding.size + actionSize, outputs: observationSize + 2 });
  const unit = usualChanges(data);
  const steps = replay(data, (span, at) => (at === span.steps.length - 1 ? endingOf(span) : 0));
  const endings = steps.rows.filter((row) => steps.rewards[row] !== 0);
  const won = successfulRows(data, steps.rows);
  function predict(
    weights: tf.Tensor,
    observation: tf.Tensor,
    action: tf.Tensor,
  ): Record<"next" | "logits", tf.Tensor> {
    const [change, logits] = network
      .apply(weights, encoding.apply(observation).concat(action, 1))
      .split([observationSize, 2], 1);
    return { next: observation.add(change!.mul(tensorOf(unit))), logits: logits! };
  }

  // The absolute error fits the usual outcome, so that a rare slip past a contact does not become a steady creep.
  function update(
    state: AsTensors<State>,
    batch: AsTensors<Batch>,
  ): { state: AsTensors<State>; metrics: Record<string, tf.Tensor> } {
    const learningRate = state.trained.t.div(-options.modelUpdates).add(1.01).mul(LEARNING_RATE);
    const [trained, { loss }] = minimise(state.trained, { learningRate }, (weights) => {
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
