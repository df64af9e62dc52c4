/** Reins's own method: an actor-critic whose costs and cloning weights come from whatever feedback there is. */
import * as tf from "@tensorflow/tfjs";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import {
  actorCritic,
  type ActorCriticBatch,
  type ActorCriticState,
  type ActorPenalty,
} from "../models/actor-critic.ts";
import { classifySteps, correctedActions, importHint } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { dynamics } from "../models/dynamics.ts";
import { costedReplay, lessonsOf } from "../data/lessons.ts";
import { withChunked } from "../chunked.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { runningAverage, type Trainable } from "../models/optimiser.ts";
import { hintFor } from "../models/hint.ts";
import { noiseSpreads } from "../data/input-noise.ts";
import { rowsLetPass, zeroEdits } from "../data/kept-base.ts";
import { pausesOf } from "../data/pauses.ts";
import { absoluteValues } from "../data/point-values.ts";
import { mayRecover, type Recoveries, recoveriesOf } from "../data/recoveries.ts";
import { offsetEncoder, type OffsetFit } from "../models/point-offsets.ts";
import { drawMixture, gather, pooledNoise } from "../data/sampling.ts";
import { nStepReplay, type Replay, transitionCount } from "../data/transitions.ts";
import { chunkedBlend } from "./blend-chunked.ts";
import { chunkedBlendSettings, RELEASED, type StepwiseSettings, stepwiseSettings } from "./blend-settings.ts";

/** Until the critics have seen what an action does, they take a state to be this share of "never done". */
const INITIAL_SHARE = 2 / 3;
/** Bounds the cloning weight for an operator whom the policy fits exactly. */
const LEAST_MISFIT = 0.01;
/** Beyond this many steps the base is kept less and less, since by then many steps are let pass because of the edit. */
const KEPT_STEPS = 1800;

type State = {
  readonly trained: ActorCriticState;
  readonly deployed: NumberArray;
  readonly model: Trainable;
  readonly fit: readonly OffsetFit[];
};
/** Beside the actor's rows: the action to copy, its weight w, and the observation one tick later. */
type Batch = Readonly<Record<"taught" | "bcWeight" | "next" | "early", NumberArray>> & {
  readonly drawn: ActorCriticBatch;
  readonly fit: State["fit"];
  /** Each is empty where it does not apply. */
  readonly jitter: readonly Readonly<Record<"noise" | "spreads", NumberArray>>[];
  readonly recoveries: readonly Recoveries[];
};

type Teaching = {
  readonly transitions: Replay;
  /** The same, one step at a time. */
  readonly single: Replay;
  /** For each row, the action to copy and its weight w. */
  readonly taught: Float32Array;
  readonly bcWeight: Float32Array;
  readonly taughtRows: readonly number[];
  /** What is left of `earlyCloning`. */
  readonly early: number;
};

export function teachingOf(data: Dataset, options: StepwiseSettings): Teaching {
  const { single, bcWeight: worth } = costedReplay(data, options);
  const taught = correctedActions(data);
  const pauses = options.skipPauses ? pausesOf(data, taught) : undefined;
  const bcWeight = worth.map((weight, row) => (pauses?.[row] ? 0 : weight));
  // A step that won a comparison already has a weight, for the action that was driven.
  const kept = options.keepBase ? rowsLetPass(data).filter((row) => !worth[row] && !pauses?.[row]) : [];
  zeroEdits(data, taught, kept);
  for (const row of kept) bcWeight[row] = Math.min(1, (KEPT_STEPS / data.steps) ** 2);
  const transitions = nStepReplay(data, single, options.nStep, options.discount);
  // From demos alone the critics cannot tell a good action from a bad one, however many there are.
  const practised = data.spans.reduce((sum, { kind, steps }) => sum + (kind === "run" ? steps.length : 0), 0);
  return {
    transitions,
    single,
    taught,
    bcWeight,
    taughtRows: transitions.rows.filter((row) => bcWeight[row]! > 0),
    early: options.earlyCloning * 2 ** (-practised / options.halfLife),
  };
}

function standardised({ shift, correction }: Recoveries, { scaling: { scale } }: Dataset): Recoveries {
  const data = shift.data.map((value, at) => value * scale.data[at % scale.data.length]!);
  return { shift: { ...shift, data }, correction };
}

const stepwise = defineMethod({
  name: "blend",
  summary: "Learns from all feedback at once: copies a good operator, and outdoes a poor one",
  needs: ["takeovers", "actions"],
  alsoUses: ["comparisons"],
  settings: stepwiseSettings,
  presets: { released: RELEASED },
  whenUnrecorded: { offsets: false },
  aliases: { lookAhead: "nStep", foresight: "modelWeight" },
  lacks: (data) =>
    data.spans.some((span) => !span.actionless && span.kind !== "unknown" && transitionCount(span) > 0)
      ? undefined
      : `blend needs a finished episode: record a demo, or run the policy and take over when it goes wrong.${importHint(data)}`,

  build(data, options): Algorithm<State, Batch> {
    const teaching = data.derived(() => teachingOf(data, options));
    const encoder = offsetEncoder(data, options.offsets);
    const sizes = { observationSize: encoder.size, actionSize: data.actionSize, residual: data.residual };
    const isJittered = encoder.size > data.observationSize && options.offsetNoise + options.absoluteNoise > 0;
    const spreads = data.derived(() =>
      noiseSpreads(encoder.size, absoluteValues(data), options, teaching().taughtRows.length),
    );
    const recovers = options.recoveries > 0 && mayRecover(data);
    const drawRecoveries = data.derived(() => recoveriesOf(data, options.recoveries));
    const model = dynamics(sizes, options);
    const initialValue = (-INITIAL_SHARE * options.stepCost) / (1 - options.discount);
    const fixed = { entropyInTarget: false, actorValue: "mean", valueCeiling: 0, clonesFirst: true } as const;
    // Noise shuts a gripper sooner or later, which would hide from the critics a policy that waits above its object for ever.
    const isNoisy = data.components.map(({ mode }) => Number(options.exploreGrippers || mode !== "gripper"));
    const whereNoisy = (values: tf.Tensor): tf.Tensor =>
      isNoisy.includes(0) ? values.mul(tf.tensor(isNoisy)) : values;
    let rows: Int32Array = new Int32Array();
    const guide = hintFor(
      data,
      options,
      () => teaching().single,
      () => [Math.min(-1, -options.stepCost / (1 - options.discount)), 0],
    );
    const core = actorCritic(sizes, { ...options, ...fixed, initialValue, guide }, (random) => {
      const { transitions, taughtRows } = teaching();
      rows = drawMixture(random, options.batch, transitions.rows, taughtRows, options.humanShare);
      return transitions.at(rows);
    });

    return {
      initialState(random) {
        const trained = core.initialState(random);
        return { trained, deployed: trained.actor.weights, model: model.initialState(random), fit: encoder.fit() };
      },

      sample(random) {
        const drawn = core.sample(random);
        // The actor learns on the rows that were drawn last.
        const { taught, bcWeight, early } = teaching();
        const lesson = { taught: gather(taught, rows, data.actionSize), bcWeight: gather(bcWeight, rows) };
        const jitter = (isJittered ? drawn.critic : []).map(() => ({
          noise: pooledNoise(random, [options.batch, encoder.size]),
          spreads: spreads(),
        }));
        const recoveries = recovers ? [standardised(drawRecoveries()(rows, random), data)] : [];
        const next = data.nextObservationsAt(rows);
        return { drawn, ...lesson, jitter, recoveries, fit: encoder.fit(), next, early: arrayOf([early], []) };
      },

      update(before, { taught, bcWeight, early, jitter, recoveries: [recovery], fit, ...batch }) {
        // A step and what follows it get the same noise, as if all of it had happened somewhere else.
        const seen = (observed: tf.Tensor, at: number): tf.Tensor => {
          const encoded = encoder.apply(fit, observed);
          return jitter[at] ? encoded.add(jitter[at].noise.mul(jitter[at].spreads)) : encoded;
        };
        const critic = batch.drawn.critic.map((steps, at) => ({
          ...steps,
          observation: seen(steps.observation, at),
          next: seen(steps.next, at),
          noise: whereNoisy(steps.noise),
        }));
        const [drawn, next] = [{ ...batch.drawn, critic }, seen(batch.next, critic.length - 1)];
        const { observation, action: executed } = drawn.critic.at(-1)!;
        const [fitted, modelLoss] = model.fit(before.model, observation, executed, next);
        // λ = early + c / σ², as in a Gaussian likelihood: a steady operator is copied more closely than a shaky one.
        const chosen = core.policy(before.trained, observation).action;
        const misfit = chosen.sub(taught).square().sum(1, true).mul(bcWeight).sum().div(bcWeight.sum().add(1e-6));
        const lambda = early.add(tf.div(options.cloning, misfit.add(LEAST_MISFIT)));
        // L_π += λ w g ‖tanh μ(s) − a_taught‖² − β Q(f(s, a), π(s')), the latter as in SVG(1) (Heess et al. 2015).
        const penalty: ActorPenalty = (state) => {
          const nextAction = core.policy(state, next).action;
          // g = 2 σ(A / T): a soft form of the Q-filter (Nair et al. 2018), which is 1 while the critics have no opinion.
          const advantage = core.value(state, observation, taught).sub(core.value(state, observation, chosen));
          const pull = advantage.div(options.filter).sigmoid().mul(2).mul(bcWeight.mul(lambda));
          const displaced =
            recovery && seen(batch.drawn.critic.at(-1)!.observation.add(recovery.shift), critic.length - 1);
          const label = recovery ? taught.add(recovery.correction).clipByValue(-1, 1) : taught;
          return ({ mean, action, meanAt }) => {
            const foreseen = core.value(state, model.predict(fitted, observation, action), nextAction);
            const copied = displaced ? meanAt(displaced) : mean;
            return copied.sub(label).square().sum(1, true).mul(pull).sub(foreseen.mul(options.modelWeight));
          };
        };
        const { state: trained, metrics } = core.penalisedUpdate(before.trained, drawn, penalty);
        const deployed = runningAverage(before.deployed, trained.actor, options.averaging);
        return {
          state: { trained, deployed, model: fitted, fit },
          metrics: { ...metrics, modelLoss, cloningWeight: lambda },
        };
      },

      policy({ trained, deployed, fit }, observation) {
        const averaged = { ...trained, actor: { ...trained.actor, weights: deployed } };
        return core.policy(averaged, encoder.apply(fit, observation));
      },

      assess: ({ trained, fit }, steps) =>
        core.assess!(trained, { ...steps, observation: encoder.apply(fit, steps.observation) }),
    };
  },
});

function hasStepsToCopy(data: Dataset, options: StepwiseSettings): boolean {
  const isTaught = classifySteps(data, 0).some((found) => found === "demo" || found === "intervention");
  return isTaught || lessonsOf(data, options).bcWeight.some((weight) => weight > 0);
}

export const blend = withChunked(stepwise, {
  settings: chunkedBlendSettings,
  lacks: (data) =>
    stepwise.lacks(data, {}) ??
    (hasStepsToCopy(data, stepwiseSettings.parse({}))
      ? undefined
      : `blend needs steps to copy for a chunked policy: record a demo, take over, or mark an episode good.${importHint(data)}`),
  build: chunkedBlend,
});
