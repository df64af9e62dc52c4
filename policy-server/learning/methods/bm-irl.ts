/** BM-IRL and RM-IRL (Wei et al. 2023, Algorithms 1 and 2): a reward and a model that together explain the demos, from logs alone. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import { stopGradient } from "../../engine/ops.ts";
import { type ActorCriticBatch, type ActorCriticState, sampleSquashed } from "../models/actor-critic.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod } from "../method.ts";
import { valueNetwork } from "../models/networks.ts";
import { type ModelBatch, modelBatches } from "../offline/model-batches.ts";
import { stageLength } from "../offline/settings.ts";
import { drawMembers, worldModel } from "../models/world-model.ts";
import { blend, minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { player, playerSettings } from "../practice/player.ts";
import { activeRows, demoLack, drivenDemosOf, transitionsOf } from "../practice/rows.ts";
import { drawRows, normalNoise } from "../data/sampling.ts";
import { inStages, type Opaque, schedule, type Stage, stage, type Stepped } from "../schedule.ts";
import { setting } from "../settings.ts";
import { isTerminal, replay, type Steps, stepsAt, transitionCount } from "../data/transitions.ts";

const PATHS = 32;

const settings = playerSettings.omit({ scalingSteps: true }).extend({
  updatesPerTick: setting.updatesPerTick.default(0.25),
  warmupUpdates: setting.warmupUpdates.default(8000),
  form: z
    .enum(["rm", "bm"])
    .default("rm")
    .describe("Compare imagined paths with the demos (RM-IRL), or with paths that begin as they do (BM-IRL)"),
  pessimism: z
    .number()
    .min(0)
    .default(0.01)
    .describe("Weight of the model's turn against the policy, beside its fit, lambda1; 0 freezes it"),
  modelUpdates: stageLength.default(2000).describe("Updates that fit the model and clone the demos, before the rest"),
  playUpdates: z.int().min(1).default(10).describe("Updates of the policy for each of the reward and the model"),
  models: z.int().min(1).max(16).default(3).describe("Models of the dynamics"),
  horizon: z
    .int()
    .min(1)
    .max(40)
    .default(5)
    .describe("Steps of each imagined path that the reward and the model learn from"),
  rollout: z.int().min(1).max(40).default(5).describe("Steps of each rollout in the model that the policy learns from"),
  adversarialUpdates: z.int().min(1).max(100).default(3).describe("Updates of the model for each of the reward"),
  stateReward: z.boolean().default(false).describe("Learn a reward of states alone, as the paper does on its grid"),
  softValue: z.boolean().default(true).describe("Count the policy's entropy in its value"),
  cloningWeight: z
    .number()
    .min(0)
    .default(10)
    .describe("Pull of the demos' actions on the policy, which the paper lacks"),
  anchorWeight: z
    .number()
    .min(0)
    .default(5)
    .describe("Pull of a plain clone's actions in all other states, as a multiple of cloningWeight"),
  temperature: z
    .number()
    .positive()
    .default(0.05)
    .describe("Weight of the entropy bonus, beside a reward from -1 to 1"),
  rewardDecay: setting.weightDecay.default(1).describe("Decoupled weight decay of the reward"),
  averaging: setting.averaging.default(0.005),
});

type State = Readonly<Record<"model" | "reward", Trainable>> & {
  readonly player: ActorCriticState;
  readonly deployed: NumberArray;
  /** A copy of the actor that goes on with cloning alone. */
  readonly clone: Trainable;
};
/** The random numbers for one action, and for the model's step after it. */
type Draw = Readonly<Record<"choice" | "member" | "noise", NumberArray>>;
/** One step of many paths. `weight` is the discount so far, and 0 once a path has ended. */
type PathStep = Readonly<Record<"observation" | "action" | "next" | "goesOn" | "weight", tf.Tensor>>;
type Weighted = Readonly<Record<"weight", tf.Tensor>>;

/** J_R = E G(fake) − E G(real), where G is the discounted sum of R along a path (Eqs. 14 and 16). */
export function rewardLoss<Step extends Weighted>(
  fake: Step,
  real: Step,
  rewardOf: (steps: Step) => tf.Tensor,
): tf.Tensor {
  return rewardOf(fake).mul(fake.weight).sum().sub(rewardOf(real).mul(real.weight).sum());
}

/** S = E adv · ln P(s'|s, a) (Eqs. 15 and 17). The next state is a constant in ln P, or the gradient cancels. */
export function modelScore(advantage: tf.Tensor, logP: tf.Tensor, { weight }: Weighted): tf.Tensor {
  return advantage.mul(logP).mul(weight).sum();
}

function build(data: Dataset, given: z.output<typeof settings>): Algorithm<State, Opaque> {
  const options = { ...given, scalingSteps: Infinity };
  const { discount, horizon, batch: count } = options;
  const model = worldModel(data, options, options.models);
  const starts = Math.ceil(count / options.rollout);
  const imaginedRows = starts * options.rollout;
  const rewardInputs = data.observationSize + (options.stateReward ? 0 : data.actionSize);
  const network = valueNetwork(rewardInputs, { ...options, layerNorm: false });
  const drawLogged = modelBatches(data, "success");
  const tables = data.derived(() => {
    const demos = drivenDemosOf(data);
    const spanOf = new Map(demos.flatMap((span) => transitionsOf([span]).map((row) => [row, span] as const)));
    return { steps: replay(data, () => 0), demos: activeRows(data, demos), spanOf };
  });
  const core = player(data, { ...options, entropyInTarget: options.softValue }, (random) => {
    const { steps, demos } = tables();
    return steps.at(
      Int32Array.from([...drawRows(random, count >> 1, demos), ...drawRows(random, count - (count >> 1), steps.rows)]),
    );
  });

  /** A path that ends goes on earning its last reward for ever. */
  const rewardOf = (
    weights: tf.Tensor,
    { observation, action, goesOn }: Omit<PathStep, "weight" | "next">,
  ): tf.Tensor =>
    network
      .apply(weights, options.stateReward ? observation : tf.concat([observation, action], 1))
      .tanh()
      .mul(
        tf
          .sub(1, goesOn)
          .mul(discount / (1 - discount))
          .add(1),
      );
  const drawDemos = (random: Random): Steps => stepsAt(data, drawRows(random, count, tables().demos));
  const drawFor = (random: Random, rows: number): Draw => ({
    member: drawMembers(random, rows, options.models),
    noise: normalNoise(random, [rows, 1 + data.observationSize]),
    choice: normalNoise(random, [rows, data.actionSize]),
  });

  const withActor = ({ player: own }: AsTensors<State>, weights: tf.Tensor): AsTensors<ActorCriticState> => ({
    ...own,
    actor: { ...own.actor, weights },
  });

  function imitate(
    state: AsTensors<State>,
    actor: AsTensors<Trainable>,
    demos: AsTensors<Steps>,
  ): [AsTensors<Trainable>, { loss: tf.Tensor }] {
    return minimise(actor, options, (weights) => {
      const { mu, logSigma } = core.gaussian(withActor(state, weights), demos.observation);
      return { loss: mu.tanh().sub(demos.action).square().add(logSigma.add(1).square()).mean() };
    });
  }

  function choose(state: AsTensors<State>, observation: tf.Tensor, noise: tf.Tensor): tf.Tensor {
    const { mu, logSigma } = core.gaussian(state.player, observation);
    return sampleSquashed({ mu, logSigma }, noise).action;
  }

  /** The policy's paths in the model, one step after another. With `first` they begin with that action. One that ends begins again, with no weight. */
  function imagine(
    state: AsTensors<State>,
    start: tf.Tensor,
    draws: readonly AsTensors<Draw>[],
    first?: tf.Tensor,
  ): PathStep {
    let [observation, weight]: tf.Tensor[] = [start, tf.fill([start.shape[0], 1], 1 / start.shape[0])];
    const steps = draws.map((draw, at): PathStep => {
      const pair = {
        observation: observation!,
        action: (at === 0 ? first : undefined) ?? choose(state, observation!, draw.choice),
      };
      const { next, ends } = model.step(state.model.weights, pair, draw);
      const step = { ...pair, next: next.clipByValue(-10, 10), goesOn: tf.sub(1, ends.sum(1, true)), weight: weight! };
      [observation, weight] = [blend(start, step.next, step.goesOn), step.weight.mul(step.goesOn).mul(discount)];
      return step;
    });
    const all = (name: keyof PathStep): tf.Tensor => tf.concat(steps.map((step) => step[name]));
    return {
      observation: all("observation"),
      action: all("action"),
      next: all("next"),
      goesOn: all("goesOn"),
      weight: all("weight"),
    };
  }

  /** Stretches of the demos, laid out as `imagine` lays its paths. */
  function drawSegments(random: Random): Record<keyof PathStep, NumberArray> {
    const { demos, spanOf } = tables();
    const firsts = [...drawRows(random, PATHS, demos)];
    const places = Array.from({ length: horizon }, (_, ahead) =>
      firsts.map((first) => {
        const span = spanOf.get(first)!;
        const last = span.start + transitionCount(span) - 1;
        const hasEnded = isTerminal(span.reason);
        const weight = first + ahead > last && hasEnded ? 0 : discount ** ahead / PATHS;
        return { row: Math.min(first + ahead, last), goesOn: Number(first + ahead < last || !hasEnded), weight };
      }),
    ).flat();
    const rows = Int32Array.from(places, ({ row }) => row);
    const each = (name: "goesOn" | "weight"): NumberArray =>
      arrayOf(
        places.map((place) => place[name]),
        [rows.length, 1],
      );
    return {
      ...stepsAt(data, rows),
      next: data.nextObservationsAt(rows),
      goesOn: each("goesOn"),
      weight: each("weight"),
    };
  }

  /** A step of the model against the policy, and with `movesReward` one of the reward before it. */
  const explanation = (movesReward: boolean): Stage<State> =>
    stage<State, { segments: Record<keyof PathStep, NumberArray>; draws: Draw[]; logged: ModelBatch }>(
      (random) => ({
        segments: drawSegments(random),
        draws: Array.from({ length: horizon }, () => drawFor(random, PATHS)),
        logged: drawLogged(random, count),
      }),
      (state, { segments, draws, logged }): Stepped<State> => {
        const [start, first] = [segments.observation, segments.action].map((column) =>
          column.slice([0, 0], [PATHS, -1]),
        );
        // The two paths of BM-IRL share their noise, since their difference is small.
        const [fake, real] = [
          imagine(state, start!, draws),
          options.form === "bm" ? imagine(state, start!, draws, first) : segments,
        ];
        const [stepped, { loss }] = minimise(
          state.reward,
          { ...options, weightDecay: options.rewardDecay },
          (weights) => ({
            loss: rewardLoss(fake, real, (steps) => rewardOf(weights, steps)),
          }),
        );
        const reward = movesReward ? stepped : state.reward;
        if (options.pessimism === 0) return { state: { ...state, reward }, metrics: { rewardLoss: loss } };

        // adv = V(s') − (Q − R), standardised over the batch (Appendix C).
        const advantageOf = (steps: PathStep): tf.Tensor => {
          const later = core.assess!(state.player, { ...steps, observation: steps.next }).value!.mul(steps.goesOn);
          const raw = later.sub(
            core.value(state.player, steps.observation, steps.action).sub(rewardOf(reward.weights, steps)),
          );
          const centred = raw.sub(raw.mean());
          return stopGradient(centred.mul(centred.square().mean().add(1e-6).rsqrt()));
        };
        const sides = options.form === "bm" ? [fake, real] : [fake];
        const advantages = sides.map(advantageOf);
        const [fitted, { fit }] = minimise(state.model, options, (weights) => {
          const [ofFake, ofReal] = sides.map((steps, at) =>
            modelScore(advantages[at]!, model.logDensity(weights, steps, steps.next), steps),
          );
          const fit = model.loss(weights, logged, logged.balance);
          return {
            loss: ofFake!
              .sub(ofReal ?? 0)
              .mul(options.pessimism)
              .add(fit),
            fit,
          };
        });
        return { state: { ...state, reward, model: fitted }, metrics: { rewardLoss: loss, modelLoss: fit } };
      },
    );

  const stages = {
    // Departure: the policy starts as a clone of the demos.
    model: stage<State, { logged: ModelBatch; demos: Steps }>(
      (random) => ({
        logged: drawLogged(random, count),
        demos: drawDemos(random),
      }),
      (state, { logged, demos }) => {
        const [fitted, { loss: modelLoss }] = minimise(state.model, options, (weights) => ({
          loss: model.loss(weights, logged, logged.balance),
        }));
        const [actor, { loss: imitationLoss }] = imitate(state, state.player.actor, demos);
        const deployed = runningAverage(state.deployed, actor, options.averaging);
        return {
          state: { ...state, model: fitted, player: { ...state.player, actor }, deployed, clone: actor },
          metrics: { modelLoss, imitationLoss },
        };
      },
    ),

    // The logged steps come with as many that the policy takes in the model, from some of their states on.
    play: stage<
      State,
      Record<"noise" | "firsts", NumberArray> & { logged: ActorCriticBatch; demos: Steps; draws: Draw[] }
    >(
      (random) => ({
        logged: core.sample(random),
        demos: drawDemos(random),
        firsts: arrayOf(Array.from({ length: starts }, () => random.integer(0, count - 1))),
        draws: Array.from({ length: options.rollout }, () => drawFor(random, starts)),
        noise: normalNoise(random, [imaginedRows, data.actionSize]),
      }),
      (state, { logged, demos, firsts, draws, noise }) => {
        const real = logged.critic[0]!;
        const fake = imagine(state, real.observation.gather(firsts.cast("int32")), draws);
        const both = (name: "observation" | "action" | "next"): tf.Tensor => tf.concat([real[name], fake[name]]);
        const steps = {
          observation: both("observation"),
          action: both("action"),
          next: both("next"),
          goesOn: tf.concat([real.mask, fake.goesOn]),
        };
        const paid = {
          ...real,
          ...steps,
          mask: steps.goesOn,
          reward: rewardOf(state.reward.weights, steps),
          noise: tf.concat([real.noise, noise]),
        };
        // Departure: the demos' rows, which come first, go on being cloned. Elsewhere a plain clone stands in for them,
        // or the model's errors alone would decide what the policy does just beside the demos.
        const [clone] = imitate(state, state.clone, demos);
        const isDemo = tf.concat([tf.ones([count >> 1, 1]), tf.zeros([count - (count >> 1) + imaginedRows, 1])]);
        const wanted = blend(
          core.policy(withActor(state, clone.weights), steps.observation).action,
          steps.action,
          isDemo,
        );
        const pull = tf.sub(1, isDemo).mul(options.anchorWeight).add(isDemo).mul(options.cloningWeight);
        const { state: played, metrics } = core.penalisedUpdate(
          state.player,
          { ...logged, critic: [paid], noise: tf.concat([logged.noise, noise]) },
          () =>
            ({ mean }) =>
              mean.sub(wanted).square().sum(1, true).mul(pull),
        );
        return {
          state: {
            ...state,
            player: played,
            clone,
            deployed: runningAverage(state.deployed, played.actor, options.averaging),
          },
          metrics,
        };
      },
    ),

    explain: explanation(true),
    oppose: explanation(false),
  };
  const turns = schedule(
    [
      ["explain", 1],
      ["oppose", options.pessimism > 0 ? options.adversarialUpdates - 1 : 0],
      ["play", options.playUpdates],
    ],
    "online",
  );

  return {
    ...inStages<State>(stages, (log) => (log.model!.updates < options.modelUpdates ? "model" : turns(log))),
    addedState: Object.fromEntries(["weights", "m", "v", "t"].map((part) => [`clone.${part}`, `player.actor.${part}`])),
    initialState(random) {
      const own = core.initialState(random);
      return {
        model: trainable(model.initialWeights(random)),
        reward: trainable(network.initialWeights(random)),
        player: own,
        deployed: own.actor.weights,
        clone: own.actor,
      };
    },
    policy: (state, observation) => core.policy(withActor(state, state.deployed), observation),
    assess: (state, steps) => ({
      ...core.assess!(state.player, steps),
      reward: rewardOf(state.reward.weights, { ...steps, goesOn: tf.scalar(1) }),
    }),
  };
}

export const bmIrl = defineMethod({
  name: "bm-irl",
  summary: "Learns a reward and a cautious policy from demos and any other logs, with no robot",
  needs: ["demos"],
  settings,
  lacks: (data) => demoLack("bm-irl", data, true),
  build,
});
