/** A model of where an action leads in one tick, in standardised observations: f(s, a) = s + Δ(s, a). */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Sizes } from "../data/dataset.ts";
import { perceptron } from "./networks.ts";
import { minimise, trainable, type Trainable } from "./optimiser.ts";

const ADAM = { learningRate: 3e-3, weightDecay: 0.1 };
/** The loss is a square within this distance and absolute beyond, so that a rare jump, as at a contact, does not rule it. */
const SMOOTHING = 0.01;

type State = AsTensors<Trainable>;

export type Dynamics = {
  initialState(random: Random): Trainable;
  predict(state: Pick<State, "weights">, observation: tf.Tensor, action: tf.Tensor): tf.Tensor;
  fit(state: State, observation: tf.Tensor, action: tf.Tensor, next: tf.Tensor): [after: State, loss: tf.Tensor];
};

export function dynamics(
  { observationSize, actionSize }: Sizes,
  { width, depth }: { readonly width: number; readonly depth: number },
): Dynamics {
  const inputs = observationSize + actionSize;
  const change = perceptron({ inputs, outputs: observationSize, width, depth, layerNorm: false, outputScale: 0.1 });
  const predict: Dynamics["predict"] = ({ weights }, observation, action) =>
    observation.add(change.apply(weights, tf.concat([observation, action], 1)));
  return {
    initialState: (random) => trainable(change.initialWeights(random)),
    predict,
    fit(state, observation, action, next) {
      const [after, { loss }] = minimise(state, ADAM, (weights) => ({
        loss: predict({ weights }, observation, action)
          .sub(next)
          .square()
          .add(SMOOTHING ** 2)
          .sqrt()
          .mean(),
      }));
      return [after, loss];
    },
  };
}
