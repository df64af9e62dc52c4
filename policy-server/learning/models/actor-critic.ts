/** Soft actor-critic (Haarnoja et al. 2018) with RLPD's ensemble of critics (Ball et al. 2023, Algorithm 1). */
import * as tf from "@tensorflow/tfjs";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { least } from "../../engine/ops.ts";
import type { Dataset, Sizes } from "../data/dataset.ts";
import type { Algorithm } from "../method.ts";
import { ensemble, perceptron } from "./networks.ts";
import { blend, minimise, trainable, type Trainable } from "./optimiser.ts";
import type { Hint, HintBatch, HintState } from "./hint.ts";
import { drawSubset, pooledNoise } from "../data/sampling.ts";
import type { Transitions } from "../data/transitions.ts";

export type ActorCriticOptions = {
  readonly width: number;
  readonly depth: number;
  /** In the critics only, unless `clonesFirst`. */
  readonly layerNorm: boolean;
  /** E critics, of which M are drawn for each target. */
  readonly critics: number;
  readonly subset: number;
  /** G, for each update of the actor. */
  readonly criticUpdates: number;
  readonly discount: number;
  readonly learningRate: number;
  readonly targetRate: number;
  readonly temperature: number;
  /** For each action component. Without it the temperature stays as it is. */
  readonly targetEntropy: number | undefined;
  /** SAC has true and "min"; RLIF has false and "mean". */
  readonly entropyInTarget: boolean;
  readonly actorValue: "mean" | "min";
  /** What the critics start from, before any update. */
  readonly initialValue?: number;
  /** No true value is higher, so a target critic that says more is overruled. */
  readonly valueCeiling?: number;
  /** The weight of a term that keeps the actor near the better logged actions. */
  readonly cloningWeight?: number;
  /** The critics' decoupled weight decay. */
  readonly criticDecay?: number;
  /** Builds the actor as the cloning methods build theirs: with `layerNorm`, and starting near zero. */
  readonly clonesFirst?: boolean;
  readonly guide?: Hint;
};

/** `known`, [batch, 1], is the share in which an action may be cloned: 0 where it is made up. */
export type DrawnTransitions = Transitions & { readonly known?: NumberArray };

export type ActorCriticState = Readonly<
  Record<"actor" | "critic" | "logTemperature", Trainable> & { target: NumberArray; hint: HintState }
>;
type CriticBatch = DrawnTransitions & Readonly<Record<"noise" | "subset", NumberArray>>;
export type ActorCriticBatch = {
  readonly critic: readonly CriticBatch[];
  readonly noise: NumberArray;
  readonly hint: readonly HintBatch[];
};
type Gaussian = { readonly mu: tf.Tensor; readonly logSigma: tf.Tensor };

/** Given the state after the critics' steps, a term to add to each row's loss. `mean` is tanh μ, `meanAt` gives that for other rows, and `action` is drawn. */
export type ActorPenalty = (
  state: AsTensors<ActorCriticState>,
) => (
  choice: Readonly<Record<"mean" | "action", tf.Tensor>> & { meanAt(this: void, observation: tf.Tensor): tf.Tensor },
) => tf.Tensor;

type Plain = Algorithm<ActorCriticState, ActorCriticBatch>;
export type ActorCritic = Plain & {
  /** `update`, with a term added to the actor's loss. */
  penalisedUpdate(
    state: AsTensors<ActorCriticState>,
    batch: AsTensors<ActorCriticBatch>,
    penalty?: ActorPenalty,
  ): ReturnType<Plain["update"]>;
  /** The policy before its tanh. */
  gaussian(state: AsTensors<ActorCriticState>, observation: tf.Tensor): Gaussian;
  /** mean_i Q_i(s, a). */
  value(state: AsTensors<ActorCriticState>, observation: tf.Tensor, action: tf.Tensor): tf.Tensor;
};

const LOG_SIGMA_RANGE = [-20, 2] as const;
/** No logged action weighs more than e² times as much as an ordinary one. */
const MAX_LOG_WEIGHT = 2;

/** a = tanh(u) with u = μ + σε, and log π = Σ log N(u; μ, σ) − 2 (log 2 − u − softplus(−2u)). */
export function sampleSquashed({ mu, logSigma }: Gaussian, noise: tf.Tensor): { action: tf.Tensor; logPi: tf.Tensor } {
  const u = mu.add(logSigma.exp().mul(noise));
  const logNormal = noise
    .square()
    .mul(-0.5)
    .sub(0.5 * Math.log(2 * Math.PI))
    .sub(logSigma);
  const logSlope = tf.sub(Math.LN2, u).sub(u.mul(-2).softplus()).mul(2);
  return { action: u.tanh(), logPi: logNormal.sub(logSlope).sum(1, true) };
}

function average(values: readonly tf.Tensor[]): tf.Tensor {
  return tf.addN([...values]).div(values.length);
}

export function actorCritic(
  { observationSize, actionSize, residual }: Sizes & Pick<Dataset, "residual">,
  options: ActorCriticOptions,
  sampleTransitions: (random: Random) => DrawnTransitions,
): ActorCritic {
  const { width, depth, layerNorm, critics, discount, learningRate, initialValue, valueCeiling, guide, targetEntropy } =
    options;
  // A residual starts at zero, so that teaching starts from the policy beneath it.
  const outputScale = residual ? 0 : options.clonesFirst ? 0.1 : 1;
  const actor = perceptron({
    inputs: observationSize,
    outputs: 2 * actionSize,
    width,
    depth,
    layerNorm: layerNorm && options.clonesFirst === true,
    outputScale,
  });
  const member = { inputs: observationSize + actionSize, outputs: 1, width, depth, layerNorm };
  const [critic, drawnCritics] = [ensemble(member, critics), ensemble(member, options.subset)];

  function pi(weights: tf.Tensor, observation: tf.Tensor): Gaussian {
    const [mu, logSigma] = tf.split(actor.apply(weights, observation), 2, 1);
    return { mu: mu!, logSigma: logSigma!.clipByValue(...LOG_SIGMA_RANGE) };
  }

  function q(weights: tf.Tensor, observation: tf.Tensor, action: tf.Tensor, members = critic): tf.Tensor[] {
    const values = members.apply(weights, tf.concat([observation, action], 1));
    return initialValue ? values.map((value) => value.add(initialValue)) : values;
  }

  /** V(s) = mean_i Q_i(s, tanh μ(s)). */
  function stateValue(state: AsTensors<ActorCriticState>, observation: tf.Tensor): tf.Tensor {
    return average(q(state.critic.weights, observation, pi(state.actor.weights, observation).mu.tanh()));
  }

  /**
   * w ∝ exp(A / β), with a mean of 1 (AWAC, Nair et al. 2020).
   * Departure: β is the batch's deviation of A, so the scale of the reward does not matter.
   */
  function advantageWeights(state: AsTensors<ActorCriticState>, logged: AsTensors<CriticBatch>): tf.Tensor {
    const advantage = average(q(state.critic.weights, logged.observation, logged.action)).sub(
      stateValue(state, logged.observation),
    );
    const centred = advantage.sub(advantage.mean());
    const weights = centred.mul(centred.square().mean().add(1e-6).rsqrt()).minimum(MAX_LOG_WEIGHT).exp();
    return weights.div(weights.mean()).mul(logged.known ?? 1);
  }

  /** y = r + γ m min_{i ∈ Z} Q'_i(s', a'),  L = mean (Q_i(s, a) − y)²,  then Q' ← (1 − τ) Q' + τ Q. */
  function updateCritic(
    state: AsTensors<ActorCriticState>,
    batch: AsTensors<CriticBatch>,
  ): [AsTensors<ActorCriticState>, Record<"loss" | "meanQ", tf.Tensor>] {
    const { action, logPi } = sampleSquashed(pi(state.actor.weights, batch.next), batch.noise);
    // The subset's one-hot rows pick whole critics, so the others need not be run.
    const drawn = options.subset < critics ? batch.subset.matMul(state.target.reshape([critics, -1])) : state.target;
    let value = least(q(drawn.flatten(), batch.next, action, drawnCritics));
    if (valueCeiling !== undefined) value = value.minimum(valueCeiling);
    if (options.entropyInTarget) value = value.sub(state.logTemperature.weights.exp().mul(logPi));
    const y = batch.reward.add(batch.mask.mul(discount).mul(value));
    const [trained, result] = minimise(state.critic, { learningRate, weightDecay: options.criticDecay }, (weights) => {
      const values = tf.concat(q(weights, batch.observation, batch.action), 1);
      return { loss: values.sub(y).square().mean(), meanQ: values.mean() };
    });
    return [{ ...state, critic: trained, target: blend(state.target, trained.weights, options.targetRate) }, result];
  }

  const penalisedUpdate: ActorCritic["penalisedUpdate"] = (before, batch, penalty) => {
    const [hint, steps] = guide?.apply(before.hint, batch.hint[0]!, batch.critic, before.actor.t) ?? [
      before.hint,
      batch.critic,
    ];
    let [state, fit] = updateCritic({ ...before, hint }, steps[0]!);
    for (const transitions of steps.slice(1)) [state, fit] = updateCritic(state, transitions);

    // L = mean(α log π(a|s) − Q(s, a) + λ w ‖tanh μ(s) − a_logged‖²), on the last batch.
    const logged = batch.critic.at(-1)!;
    const { observation } = logged;
    const pull = options.cloningWeight ? advantageWeights(state, logged).mul(options.cloningWeight) : undefined;
    const penalise = penalty?.(state);
    const temperature = state.logTemperature.weights.exp();
    const [trainedActor, { loss: actorLoss, entropy }] = minimise(state.actor, { learningRate }, (weights) => {
      const gaussian = pi(weights, observation);
      const { action, logPi } = sampleSquashed(gaussian, batch.noise);
      const value = (options.actorValue === "min" ? least : average)(q(state.critic.weights, observation, action));
      let losses = temperature.mul(logPi).sub(value);
      if (pull) losses = losses.add(gaussian.mu.tanh().sub(logged.action).square().sum(1, true).mul(pull));
      const meanAt = (other: tf.Tensor): tf.Tensor => pi(weights, other).mu.tanh();
      if (penalise) losses = losses.add(penalise({ mean: gaussian.mu.tanh(), action, meanAt }));
      return { loss: losses.mean(), entropy: logPi.mean().neg() };
    });

    // L = α (H − H_target).
    const [logTemperature] =
      targetEntropy === undefined
        ? [state.logTemperature]
        : minimise(state.logTemperature, { learningRate }, (logAlpha) => ({
            loss: logAlpha.exp().mul(entropy.sub(targetEntropy * actionSize)),
          }));

    return {
      state: { ...state, actor: trainedActor, logTemperature },
      metrics: { criticLoss: fit.loss, actorLoss, meanQ: fit.meanQ, entropy, temperature },
    };
  };

  return {
    initialState(random) {
      const target = critic.initialWeights(random);
      return {
        actor: trainable(actor.initialWeights(random)),
        critic: trainable(target),
        target,
        logTemperature: trainable(arrayOf([Math.log(options.temperature)], [])),
        hint: guide?.initialState(random) ?? [],
      };
    },

    sample(random) {
      const batches = Array.from({ length: options.criticUpdates }, () => {
        const transitions = sampleTransitions(random);
        const subset = drawSubset(random, options.subset, critics);
        return { ...transitions, noise: pooledNoise(random, transitions.action.shape), subset };
      });
      const hint = guide
        ? [
            guide.sample(
              random,
              batches.map(({ next }) => next),
            ),
          ]
        : [];
      return { critic: batches, noise: pooledNoise(random, batches[0]!.action.shape), hint };
    },

    update: (state, batch) => penalisedUpdate(state, batch),
    penalisedUpdate,

    policy(state, observation) {
      const { mu, logSigma } = pi(state.actor.weights, observation);
      return { action: mu.tanh(), spread: logSigma.exp() };
    },

    gaussian: (state, observation) => pi(state.actor.weights, observation),

    value: (state, observation, action) => average(q(state.critic.weights, observation, action)),

    assess: (state, { observation }) => ({ value: stateValue(state, observation) }),
  };
}
