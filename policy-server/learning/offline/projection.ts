/** A policy from occupancy ratios by information projection (Lee et al. 2021, Eq. 19; Cen et al. 2024, Eq. 14). */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { sampleSquashed } from "../models/actor-critic.ts";
import type { Sizes } from "../data/dataset.ts";
import { type AdamOptions, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { logNormal, mixture } from "../models/densities.ts";
import type { Shape } from "../models/networks.ts";
import { LEAST_SIGMA, type SquashedActor, type SquashedActorState, unsquashed } from "../models/squashed-actor.ts";

export type ProjectionState = Readonly<Record<"behaviour" | "logTemperature", Trainable>>;

type Batch = Readonly<Record<"policyStates" | "noise", tf.Tensor>> & {
  readonly logged: Readonly<Record<"observation" | "action", tf.Tensor>>;
};

type Projection = {
  initialState(random: Random): ProjectionState;
  /** `logRatio` gives ln w of actions in the batch's `policyStates`. */
  update(
    state: AsTensors<ProjectionState>,
    actor: AsTensors<SquashedActorState>,
    batch: Batch,
    logRatio: (action: tf.Tensor) => tf.Tensor,
  ): { state: AsTensors<ProjectionState>; actor: [AsTensors<SquashedActorState>, { loss: tf.Tensor }] };
};

const FIRST_TEMPERATURE = 0.1;

export function projection(
  sizes: Sizes,
  actor: SquashedActor,
  options: Shape & AdamOptions & { readonly components: number },
  zeta: number,
): Projection {
  const behaviour = mixture(sizes, options, options.components, LEAST_SIGMA);
  const { learningRate } = options;
  return {
    initialState: (random) => ({
      behaviour: trainable(behaviour.initialWeights(random)),
      logTemperature: trainable(arrayOf([Math.log(FIRST_TEMPERATURE)], [])),
    }),

    update(state, actorState, { logged, policyStates, noise }, logRatio) {
      const [fitted] = minimise(state.behaviour, options, (weights) => ({
        loss: behaviour.logDensity(weights, logged.observation, unsquashed(logged.action)).mean().neg(),
      }));
      // J = E[−ln w(s, a) + ln π(a|s) − ζ ln π_b(a|s)] with a ~ π, and an entropy bonus. Both densities are of u = atanh a.
      const temperature = state.logTemperature.weights.exp();
      const stepped = actor.update(actorState, policyStates, ({ mu, sigma }) => {
        const u = mu.add(sigma.mul(noise));
        const { action, logPi } = sampleSquashed({ mu, logSigma: sigma.log() }, noise);
        const logBehaviour = behaviour.logDensity(state.behaviour.weights, policyStates, u);
        const divergence = logNormal(u, mu, sigma).sum(1, true).sub(logBehaviour.mul(zeta)).sub(logRatio(action));
        return { loss: divergence.add(logPi.mul(temperature)).mean(), entropy: logPi.mean().neg() };
      });
      const [logTemperature] = minimise(state.logTemperature, { learningRate }, (logAlpha) => ({
        loss: logAlpha.exp().mul(stepped[1].entropy.add(sizes.actionSize)),
      }));
      return { state: { behaviour: fitted, logTemperature }, actor: stepped };
    },
  };
}
