/** SOIL-TDM (Boborzi et al. 2022, Algorithm 1): three densities turn the divergence from the demos' trajectories into a reward. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { ActorCriticBatch, ActorCriticState } from "../models/actor-critic.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod, type StageLog } from "../method.ts";
import { joined } from "../models/networks.ts";
import { logNormal, logStudent, mixture } from "../models/densities.ts";
import { unsquashed } from "../models/squashed-actor.ts";
import { minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { player, playerSettings, repaid } from "../practice/player.ts";
import { activeRows, attemptsOf, demoLack, demosOf } from "../practice/rows.ts";
import { drawRows, normalNoise } from "../data/sampling.ts";
import { inStages, type Opaque, pause, stage, type Stepped } from "../schedule.ts";
import { setting } from "../settings.ts";
import { isFailure, replay, type Transitions } from "../data/transitions.ts";

const LEAST_LOG = -15;
const ACTION_EDGE = 0.999;
/** The distance is that of so many of the newest steps. */
const NEWEST = 500;

const settings = playerSettings.extend({
  discount: setting.discount.default(0.7),
  leastSigma: z
    .number()
    .positive()
    .default(0.1)
    .describe("The narrowest density of a change of state, in standard deviations"),
  blur: z.number().min(0).default(0.3).describe("Blur of the demos' states, in standard deviations"),
  densityUpdates: z.int().min(1).default(1000).describe("Updates after which the demos' density is frozen"),
  recent: z.int().min(1).default(10_000).describe("The newest steps that it learns from"),
  densities: z
    .enum(["full", "demos"])
    .default("full")
    .describe("All three densities, or for comparison the demos' alone (Eq. 29)"),
});

type State = Readonly<Record<"demos" | "models", Trainable>> & { readonly player: ActorCriticState };
type DemoBatch = Readonly<Record<"observation" | "next" | "noise", NumberArray>>;
type Logs = Readonly<Record<"demos" | "inverse" | "forward", tf.Tensor>>;

/** r = ln m_E(s'|s) + ln m_I(a|s, s') − ln m_F(s'|s, a) (Eq. 10), each floored as in Appendix A.2. */
export function matchingReward({ demos, inverse, forward }: Logs): tf.Tensor {
  return demos.maximum(LEAST_LOG).add(inverse.maximum(LEAST_LOG)).sub(forward.maximum(LEAST_LOG));
}

function build(data: Dataset, given: z.output<typeof settings>): Algorithm<State, Opaque> {
  const options = { ...given, temperature: 1 }; // The entropy is a term of the divergence, so its weight is no choice.
  const { observationSize: states, actionSize: actions } = data;
  // Departure: these stand in for the paper's normalising flows. Heavy tails keep the demos' pull from afar.
  const ofDemos = mixture({ observationSize: states, actionSize: states }, options, 1, options.leastSigma, logStudent);
  const forward = mixture({ observationSize: states + actions, actionSize: states }, options, 1, options.leastSigma);
  const inverse = mixture({ observationSize: 2 * states, actionSize: actions }, options, 1, 0.1);
  const models = joined({ forward, inverse });
  const tables = data.derived(() => ({
    // The demos' own end is a divergence of zero for ever. A failure is the worst for ever.
    steps: replay(data, ({ steps, reason }, at) =>
      at === steps.length - 1 && isFailure(reason) ? LEAST_LOG / (1 - options.discount) : 0,
    ),
    demos: activeRows(data, demosOf(data)),
    attempts: attemptsOf(data).slice(-options.recent),
  }));
  const core = player(data, options, (random) => tables().steps.at(drawRows(random, options.batch, tables().attempts)));

  /** The inverse model's density is of u = atanh a. */
  function ownLogs(
    weights: tf.Tensor,
    { observation, action, next }: Pick<AsTensors<Transitions>, "observation" | "action" | "next">,
  ): Omit<Logs, "demos"> {
    const [own, change] = [models.split(weights), next.sub(observation)];
    return {
      forward: forward.logDensity(own.forward, tf.concat([observation, action], 1), change),
      inverse: inverse.logDensity(own.inverse, tf.concat([observation, change], 1), unsquashed(action, ACTION_EDGE)),
    };
  }

  /** With ln m_I as a density of a, as the policy's entropy is, or else of u. */
  function rewardOf(state: AsTensors<State>, steps: Parameters<typeof ownLogs>[1], ofAction = true): tf.Tensor {
    const demos = ofDemos.logDensity(state.demos.weights, steps.observation, steps.next.sub(steps.observation));
    if (options.densities === "demos") return demos.maximum(LEAST_LOG);
    const logSlope = tf.sub(1, steps.action.clipByValue(-ACTION_EDGE, ACTION_EDGE).square()).log().sum(1, true);
    return matchingReward({ demos, ...ownLogs(state.models.weights, steps) }).sub(ofAction ? logSlope : 0);
  }

  function fitDemos(state: AsTensors<State>, { observation, next, noise }: AsTensors<DemoBatch>): Stepped<State> {
    const blurred = observation.add(noise.mul(options.blur));
    const [demos, { loss }] = minimise(state.demos, options, (weights) => ({
      loss: ofDemos.logDensity(weights, blurred, next.sub(blurred)).mean().neg(),
    }));
    return { state: { ...state, demos }, metrics: { demoLoss: loss } };
  }

  const drawDemos = (random: Random): DemoBatch => {
    const rows = drawRows(random, Math.ceil(options.batch / 2), tables().demos);
    return {
      observation: data.observationsAt(rows),
      next: data.nextObservationsAt(rows),
      noise: normalNoise(random, [rows.length, states]),
    };
  };

  const stages = {
    demos: stage<State, DemoBatch>(drawDemos, fitDemos),
    play: stage<State, { player: ActorCriticBatch; newest: Transitions }>(
      (random) => ({
        player: core.sample(random),
        newest: tables().steps.at(drawRows(random, 16, tables().attempts.slice(-NEWEST))),
      }),
      (before, batch) => {
        const [fitted, { loss: modelLoss }] = minimise(before.models, options, (weights) => {
          const logs = ownLogs(weights, batch.player.critic[0]!);
          return { loss: logs.forward.add(logs.inverse).mean().neg() };
        });
        const state = { ...before, models: fitted };
        const paid = repaid(batch.player, (steps) => ({ reward: steps.reward.add(rewardOf(state, steps)) }));
        const { state: played, metrics } = core.update(state.player, paid);
        // The divergence for each step, ln π − r (Eq. 9).
        const { action: mean, spread } = core.policy(state.player, batch.newest.observation);
        const logPi = logNormal(
          unsquashed(batch.newest.action, ACTION_EDGE),
          unsquashed(mean, ACTION_EDGE),
          spread!,
        ).sum(1, true);
        const distance = logPi
          .maximum(LEAST_LOG)
          .sub(rewardOf(state, batch.newest, false))
          .mean();
        return { state: { ...state, player: played }, metrics: { ...metrics, modelLoss, distance } };
      },
    ),
    idle: pause<State>(),
  };

  /** The density is fitted and frozen, and fitted again only when a demo is added or the scaling has settled. */
  function isDensityDue({ demos: fitted }: StageLog): boolean {
    const settled = data.steps >= options.scalingSteps ? options.scalingSteps : 0;
    const isStale = fitted!.steps < Math.max(settled, tables().demos.at(-1)! + 1);
    return isStale || fitted!.updates % options.densityUpdates > 0;
  }

  return {
    ...inStages<State>(stages, (log) => (isDensityDue(log) ? "demos" : tables().attempts.length > 0 ? "play" : "idle")),
    scaledBy: { steps: options.scalingSteps },
    initialState: (random) => ({
      demos: trainable(ofDemos.initialWeights(random)),
      models: trainable(models.initialWeights(random)),
      player: core.initialState(random),
    }),
    policy: (state, observation) => core.policy(state.player, observation),
    assess: (state, steps) => ({ ...core.assess!(state.player, steps), reward: rewardOf(state, steps) }),
  };
}

export const soilTdm = defineMethod({
  name: "soil-tdm",
  summary: "Practises until it moves as the demos do, which need no actions, and says how far it still is from them",
  needs: ["practice", "demos"],
  bestBy: "distance",
  settings,
  lacks: (data) => demoLack("soil-tdm", data, false),
  build,
});
