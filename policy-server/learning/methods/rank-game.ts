/** rank-game (Sikchi et al. 2023): a reward is regressed to rankings of behaviour, and a policy maximises it. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, zeros, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import {
  actorCritic,
  type ActorCriticBatch,
  type ActorCriticState,
  type DrawnTransitions,
} from "../models/actor-critic.ts";
import { importHint } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { centreOf, focused } from "../data/focus.ts";
import { defineMethod, type Algorithm, type Use } from "../method.ts";
import { ensemble } from "../models/networks.ts";
import { minimise, runningAverage, trainable, type Trainable } from "../models/optimiser.ts";
import { generaliseSetting, inferTaste, rowStandings, type Taste } from "../preferences/inferred-taste.ts";
import { rankedStretches } from "../data/ranked-stretches.ts";
import { expertEpisodes, rankingRows, rewardInputSize, type RankingRows } from "../data/ranking-rows.ts";
import { drawMixture } from "../data/sampling.ts";
import { setting } from "../settings.ts";
import { isFailure, replay, transitionCount } from "../data/transitions.ts";

/** k. It only sets the units of what is shown: inside, rewards and targets are shares of it. */
export const GAP = 10;

const settings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(2),
  warmupUpdates: setting.warmupUpdates.default(250),
  leader: z
    .enum(["reward", "policy"])
    .default("reward")
    .describe("Rank all runs below the demos (reward, RAL), or only the newest (policy, PAL)"),
  loss: z
    .enum(["vanilla", "auto", "preference"])
    .default("preference")
    .describe("Demos above runs; also blends of the two; or also comparisons, rankings and marks"),
  demoActions: z.boolean().default(true).describe("Read the demos' actions; without them the reward sees states only"),
  demoShare: z.number().min(0).max(1).default(0.1).describe("Share of each of the critics' batches drawn from demos"),
  interpolations: z.int().min(0).max(100).default(4).describe("Blends between a run and a demo, P"),
  shaping: z.number().min(-20).max(20).default(-1).describe("Bend of the blends' targets, beta; 0 is linear"),
  preferenceWeight: z.number().positive().max(1).default(0.3).describe("Share of the loss for the operator's answers"),
  generalise: generaliseSetting,
  snippet: z.int().min(1).max(100).default(10).describe("Steps in a row whose mean reward is also regressed, l"),
  blur: z.number().min(0).max(100).default(2).describe("Blur of the states that the reward is fitted on, in ticks"),
  members: z.int().min(1).max(32).default(3).describe("Reward networks; the policy follows their mean"),
  rewardWidth: setting.width.default(16).describe("Units in each hidden layer of a reward network"),
  weightDecay: setting.weightDecay.default(0.5).describe("Decoupled weight decay of the reward networks"),
  policyStep: z
    .enum(["auto", "online", "offline"])
    .default("auto")
    .describe("Offline keeps the policy near the logged actions; auto does so when training from the logs alone"),
  cloningWeight: z.number().min(0).default(10).describe("In the offline step, the pull of the logged actions"),
  demoCloning: z.number().min(0).default(10).describe("In the online step, the pull of the demos' actions"),
  averaging: setting.averaging.default(0.02),
  width: setting.width.default(64),
  depth: setting.depth.default(2),
  layerNorm: setting.layerNorm.default(true).describe("Normalise each hidden layer of the critics"),
  batch: setting.batch.default(64),
  criticUpdates: z.int().min(1).max(32).default(1).describe("Critic updates for each actor and reward update"),
  discount: setting.discount.default(0.8),
  learningRate: setting.learningRate.default(1e-3),
  targetRate: z.number().positive().max(1).default(0.05).describe("Rate at which the target critics follow, tau"),
  temperature: z.number().positive().default(0.02).describe("Starting weight of the entropy bonus"),
  targetEntropy: z.number().default(-0.5).describe("Entropy that the temperature aims at, for each action component"),
});

type Options = z.output<typeof settings>;
type State = { readonly reward: Trainable; readonly player: ActorCriticState } & Readonly<
  Record<"centre" | "deployed", NumberArray>
>;
type Batch = Readonly<Record<"imitation" | "preferences", RankingRows>> & {
  readonly player: ActorCriticBatch;
  readonly centre: NumberArray;
};

/**
 * mean w (R − target)², which is L_k (Eq. 3) or SL_k (Eq. 5) by the rows drawn. `rewards` is [rows, members].
 * With `snippet` l, the sum of l rows is regressed to l times the target (Appendix C), and divided by l to keep the scale.
 */
export function rankingLoss(
  rewards: tf.Tensor,
  { target, weight }: Pick<AsTensors<RankingRows>, "target" | "weight">,
  snippet = 1,
): tf.Tensor {
  const perSnippet = (rows: tf.Tensor): tf.Tensor =>
    snippet === 1 ? rows : rows.reshape([-1, snippet, rows.shape[1]!]).mean(1);
  return perSnippet(rewards.sub(target)).square().mul(perSnippet(weight)).mean();
}

/**
 * The critics see R / k − 1, in [−1, 0]. A success leads to a state that pays the most for ever, which is worth 0,
 * and a failure to one that pays the least; `reward` here holds only those. So no stall beats a success, and no crash a stall.
 */
function transitionSampler(
  data: Dataset,
  options: Options,
  taste: () => Taste | undefined,
  isOffline: boolean,
): (random: Random) => DrawnTransitions {
  const pools = data.derived(() => {
    const logged = replay(
      data,
      ({ steps, reason }, index) => (index === steps.length - 1 && isFailure(reason) ? -1 / (1 - options.discount) : 0),
      ({ kind, actionless }) => kind === "demo" || !actionless,
    );
    const isDemo = data.spans.flatMap(({ kind, steps }) => steps.map(() => kind === "demo"));
    const standing = rowStandings(data, taste());
    const { rows } = logged;
    return {
      logged,
      isDemo,
      standing,
      demos: rows.filter((row) => isDemo[row]),
      runs: rows.filter((row) => !isDemo[row]),
    };
  });
  return (random) => {
    const { logged, isDemo, standing, demos, runs } = pools();
    const rows = drawMixture(random, options.batch, runs, demos, runs.length > 0 ? options.demoShare : 1);
    const transitions = logged.at(rows);
    const known = Array.from(rows, (row) => Number(options.demoActions || !isDemo[row]));
    // Departure: under random actions, a demo still shows the critics what its states are worth.
    transitions.action.data.forEach((_, index, actions) => {
      if (!known[Math.floor(index / data.actionSize)]) actions[index] = random.uniform(-1, 1);
    });
    const copied = Array.from(rows, (row, at) => (isOffline || isDemo[row] ? known[at]! * standing[row]! : 0));
    return { ...transitions, known: arrayOf(copied, [rows.length, 1]) };
  };
}

function build(data: Dataset, options: Options, seed: number, use: Use = "online"): Algorithm<State, Batch> {
  const { demoActions, depth, discount, snippet } = options;
  const inputs = rewardInputSize(data, demoActions);
  const rewardNetworks = ensemble(
    { inputs, outputs: 1, width: options.rewardWidth, depth, layerNorm: false, outputScale: 0.1 },
    options.members,
  );
  const rewardsOf = (weights: tf.Tensor, input: tf.Tensor): tf.Tensor =>
    tf.concat(rewardNetworks.apply(weights, input), 1).add(0.5);
  const inputOf = (step: Readonly<Record<"observation" | "action" | "next", tf.Tensor>>): tf.Tensor =>
    demoActions ? tf.concat([step.observation, step.action], 1) : step.next;

  const interpolations = options.loss === "vanilla" ? 0 : options.interpolations;
  const infers = options.generalise && options.loss === "preference";
  const taste = data.derived(() => (infers ? inferTaste(data, { ...options, readsActions: demoActions }) : undefined));
  const draw = rankingRows(data, { ...options, interpolations }, seed, taste);
  const alpha = options.loss === "preference" ? 1 - options.preferenceWeight : 1;
  const centre = data.derived(() => centreOf(data, expertEpisodes(data)));

  const isOffline = (options.policyStep === "auto" ? use : options.policyStep) === "offline";
  const player = actorCritic(
    data,
    {
      ...options,
      // Departure: no entropy in the target, where it would be paid for going on.
      ...{ critics: 2, subset: 2, entropyInTarget: false, actorValue: "mean", valueCeiling: 0 },
      initialValue: -0.5 / (1 - discount),
      cloningWeight: isOffline ? options.cloningWeight : demoActions ? options.demoCloning : 0,
    },
    transitionSampler(data, options, taste, isOffline),
  );

  /** L = α L_k(policy below expert) + (1 − α) L_k(the operator's rankings) (Eq. 6). */
  function rewardLoss(
    weights: tf.Tensor,
    { imitation, preferences }: AsTensors<Batch>,
  ): Record<"loss" | "imitationLoss" | "preferenceLoss", tf.Tensor> {
    const rewards = rewardsOf(weights, tf.concat([imitation.input, preferences.input]));
    const [ofImitation, ofPreferences] = tf.split(rewards, [imitation.input.shape[0], preferences.input.shape[0]]);
    const imitationLoss = rankingLoss(ofImitation!, imitation);
    const preferenceLoss = rankingLoss(ofPreferences!, preferences)
      .add(rankingLoss(ofPreferences!, preferences, snippet))
      .div(2);
    return { loss: imitationLoss.mul(alpha).add(preferenceLoss.mul(1 - alpha)), imitationLoss, preferenceLoss };
  }

  return {
    addedState: { deployed: "player.actor.weights" },

    initialState(random) {
      const [reward, own] = [trainable(rewardNetworks.initialWeights(random)), player.initialState(random)];
      return { reward, player: own, deployed: own.actor.weights, centre: zeros([data.observationSize]) };
    },

    sample: (random) => ({
      imitation: draw.imitation(random, options.batch),
      preferences: draw.preferences(random, Math.ceil(options.batch / 2 / snippet)),
      player: player.sample(random),
      centre: centre(),
    }),

    update(state, batch) {
      const [reward, { imitationLoss, preferenceLoss }] = minimise(state.reward, options, (weights) =>
        rewardLoss(weights, batch),
      );
      // Every transition is paid by the reward as it now is (Algorithm 2, line 4).
      const critic = batch.player.critic.map((steps) => {
        const learned = rewardsOf(reward.weights, inputOf(steps)).mean(1, true).clipByValue(0, 1);
        return {
          ...steps,
          observation: focused(steps.observation, batch.centre),
          next: focused(steps.next, batch.centre),
          reward: steps.reward.add(learned.sub(1).mul(steps.mask)),
        };
      });
      const { state: played, metrics } = player.update(state.player, { ...batch.player, critic });
      const deployed = runningAverage(state.deployed, played.actor, options.averaging);
      return {
        state: { reward, player: played, deployed, centre: batch.centre },
        metrics: { imitationLoss, preferenceLoss, ...metrics },
      };
    },

    policy: ({ player: own, deployed, centre }, observation) =>
      player.policy({ ...own, actor: { ...own.actor, weights: deployed } }, focused(observation, centre)),

    // The rewards are not clamped here, or all that is poor would tie.
    assess(state, steps) {
      const rewards = rewardsOf(state.reward.weights, inputOf(steps)).mul(GAP);
      const { value } = player.assess!(state.player, {
        ...steps,
        observation: focused(steps.observation, state.centre),
      });
      return { reward: rewards.mean(1, true), value: value!.add(1 / (1 - discount)).mul(GAP), rewards };
    },
  };
}

export const rankGame = defineMethod({
  name: "rank-game",
  summary: "Learns a reward from demos and comparisons, and a policy that earns it; the demos need no actions",
  needs: ["demos", "comparisons"],
  settings,
  lacks(data, { loss, demoActions }) {
    if (demoActions && data.spans.some(({ actionless }) => actionless))
      return "rank-game needs the setting demoActions=false here, because some imported episodes have no actions.";
    const hasDemo = expertEpisodes(data).length > 0;
    if (!hasDemo && loss !== "preference") {
      return `rank-game needs a demo for the ${loss} loss: record one, or use the preference loss.${importHint(data)}`;
    }
    if (!hasDemo && rankedStretches(data).length === 0) {
      return "rank-game needs a demo or a comparison: record one, compare two clips, or mark one good and one bad.";
    }
    return data.spans.some((span) => transitionCount(span) > 0 && (span.kind === "demo" || !span.actionless))
      ? undefined
      : "rank-game needs an episode of more than one step: record a longer one.";
  },
  build,
});
