/** Reins's own method: an actor-critic whose costs and cloning weights come from whatever feedback there is. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import {
  actorCritic,
  type ActorCriticBatch,
  type ActorCriticState,
  type ActorPenalty,
} from "../models/actor-critic.ts";
import { correctedActions, importHint } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { dynamics } from "../models/dynamics.ts";
import { costedReplay, lessonsOf } from "../data/lessons.ts";
import { withChunked } from "../chunked.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { runningAverage, type Trainable } from "../models/optimiser.ts";
import { hintFor } from "../models/hint.ts";
import { drawMixture, gather } from "../data/sampling.ts";
import { actorCriticSettings, setting, SUBSET_FITS } from "../settings.ts";
import { nStepReplay, type Replay, transitionCount } from "../data/transitions.ts";
import { chunkedBlend } from "./blend-chunked.ts";

const { shape } = actorCriticSettings;
const settings = actorCriticSettings
  .extend({
    warmupUpdates: setting.warmupUpdates.default(500),
    layerNorm: setting.layerNorm.default(true),
    humanShare: shape.humanShare.unwrap().default(0.5).describe("Share of each batch drawn from steps worth copying"),
    criticUpdates: shape.criticUpdates.unwrap().default(2).describe(shape.criticUpdates.description!),
    temperature: shape.temperature.unwrap().default(0.02).describe(shape.temperature.description!),
    targetEntropy: shape.targetEntropy.unwrap().default(-1.5).describe(shape.targetEntropy.description!),
    discount: setting.discount.default(0.95),
    criticDecay: setting.weightDecay.default(1).describe("The critics' decoupled weight decay"),
    averaging: setting.averaging.default(0.02),
    stepCost: z.number().min(0).default(0.15).describe("Cost of each tick until success"),
    takeoverCost: z.number().min(0).default(1).describe("Cost of a takeover"),
    blame: z.number().min(0).default(0.3).describe("Seconds before a takeover among which its cost is shared"),
    faultCost: z.number().min(0).default(0.3).describe("Cost of each tick that was marked bad or ranked last"),
    nStep: z.int().min(1).max(100).default(5).describe("Ticks of real cost in each target, n"),
    modelWeight: z.number().min(0).default(2).describe("Weight of the value of the predicted next state, beta"),
    cloning: z.number().min(0).default(0.5).describe("Lasting weight of the cloning term, for a misfit of 1"),
    filter: z.number().positive().default(0.1).describe("Advantage at which an action is copied much more, or less, T"),
    earlyCloning: z.number().min(0).default(40).describe("Further weight of the cloning term at the start"),
    halfLife: z.number().positive().default(120).describe("Steps of runs, as opposed to demos, in which that halves"),
  })
  .check(SUBSET_FITS);
type Settings = z.output<typeof settings>;

/** Until the critics have seen what an action does, they take a state to be this share of "never done". */
const INITIAL_SHARE = 2 / 3;
/** Bounds the cloning weight for an operator whom the policy fits exactly. */
const LEAST_MISFIT = 0.01;

type State = { readonly trained: ActorCriticState; readonly deployed: NumberArray; readonly model: Trainable };
/** Beside the actor's rows: the action to copy, its weight w, and the observation one tick later. */
type Batch = { readonly drawn: ActorCriticBatch } & Readonly<
  Record<"taught" | "bcWeight" | "next" | "early", NumberArray>
>;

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

export function teachingOf(data: Dataset, options: Settings): Teaching {
  const { single, bcWeight } = costedReplay(data, options);
  const transitions = nStepReplay(data, single, options.nStep, options.discount);
  // From demos alone the critics cannot tell a good action from a bad one, however many there are.
  const practised = data.spans.reduce((sum, { kind, steps }) => sum + (kind === "run" ? steps.length : 0), 0);
  return {
    transitions,
    single,
    taught: correctedActions(data),
    bcWeight,
    taughtRows: transitions.rows.filter((row) => bcWeight[row]! > 0),
    early: options.earlyCloning * 2 ** (-practised / options.halfLife),
  };
}

const stepwise = defineMethod({
  name: "blend",
  summary: "Learns from all feedback at once: copies a good operator, and outdoes a poor one",
  needs: ["takeovers", "actions"],
  settings,
  aliases: { lookAhead: "nStep", foresight: "modelWeight" },
  lacks: (data) =>
    data.spans.some((span) => !span.actionless && span.kind !== "unknown" && transitionCount(span) > 0)
      ? undefined
      : `blend needs a finished episode: record a demo, or run the policy and take over when it goes wrong.${importHint(data)}`,

  build(data, options): Algorithm<State, Batch> {
    const teaching = data.derived(() => teachingOf(data, options));
    const model = dynamics(data, options);
    const initialValue = (-INITIAL_SHARE * options.stepCost) / (1 - options.discount);
    const fixed = { entropyInTarget: false, actorValue: "mean", valueCeiling: 0, clonesFirst: true } as const;
    let rows: Int32Array = new Int32Array();
    const guide = hintFor(
      data,
      options,
      () => teaching().single,
      () => [Math.min(-1, -options.stepCost / (1 - options.discount)), 0],
    );
    const core = actorCritic(data, { ...options, ...fixed, initialValue, guide }, (random) => {
      const { transitions, taughtRows } = teaching();
      rows = drawMixture(random, options.batch, transitions.rows, taughtRows, options.humanShare);
      return transitions.at(rows);
    });

    return {
      initialState(random) {
        const trained = core.initialState(random);
        return { trained, deployed: trained.actor.weights, model: model.initialState(random) };
      },

      sample(random) {
        const drawn = core.sample(random);
        // The actor learns on the rows that were drawn last.
        const { taught, bcWeight, early } = teaching();
        const lesson = { taught: gather(taught, rows, data.actionSize), bcWeight: gather(bcWeight, rows) };
        return { drawn, ...lesson, next: data.nextObservationsAt(rows), early: arrayOf([early], []) };
      },

      update(before, { drawn, taught, bcWeight, next, early }) {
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
          return ({ mean, action }) => {
            const foreseen = core.value(state, model.predict(fitted, observation, action), nextAction);
            return mean.sub(taught).square().sum(1, true).mul(pull).sub(foreseen.mul(options.modelWeight));
          };
        };
        const { state: trained, metrics } = core.penalisedUpdate(before.trained, drawn, penalty);
        const deployed = runningAverage(before.deployed, trained.actor, options.averaging);
        return {
          state: { trained, deployed, model: fitted },
          metrics: { ...metrics, modelLoss, cloningWeight: lambda },
        };
      },

      policy: ({ trained, deployed }, observation) =>
        core.policy({ ...trained, actor: { ...trained.actor, weights: deployed } }, observation),

      assess: ({ trained }, steps) => core.assess!(trained, steps),
    };
  },
});

const { discount, stepCost, takeoverCost, blame, faultCost, filter } = settings.shape;

export const blend = withChunked(stepwise, {
  settings: {
    ...{ discount, stepCost, takeoverCost, blame, faultCost },
    skipPauses: z
      .boolean()
      .default(true)
      .describe("Leave out the steps at which the operator paused and nothing moved"),
    offsetNoise: z
      .number()
      .min(0)
      .max(10)
      .default(0.1)
      .describe("Noise on each input while demos are few, in standard deviations"),
    absoluteNoise: z
      .number()
      .min(0)
      .max(10)
      .default(1)
      .describe("In its place on all but the offsets, where the task has points"),
    filter: filter.unwrap().default(0.3).describe("Advantage at which a chunk is copied much more, or less, T"),
  },
  lacks: (data) =>
    stepwise.lacks(data, {}) ??
    (lessonsOf(data, settings.parse({})).bcWeight.some((weight) => weight > 0)
      ? undefined
      : `blend needs steps to copy for a chunked policy: record a demo, take over, or mark an episode good.${importHint(data)}`),
  build: chunkedBlend,
});
