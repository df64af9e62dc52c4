/**
 * The policy-gradient learner under LOKI, THOR and AggreVaTeD. Its first rounds imitate the teacher. The next may fit the
 * teacher's value to what that imitation achieves. All later ones improve on it.
 */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, mapValues, type NumberArray, zeros } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import type { Algorithm, StageLog } from "../method.ts";
import { valueNetwork } from "../models/networks.ts";
import { returnsReplay, rewardLack, rewardSetting } from "../data/rewards.ts";
import { blend, minimise, trainable, type Trainable } from "../models/optimiser.ts";
import { drawRows } from "../data/sampling.ts";
import { inStages, type Opaque, pause, stage, type Stepped, within } from "../schedule.ts";
import { setting } from "../settings.ts";
import { type Steps, stepsAt, transitionCount, type Transitions } from "../data/transitions.ts";
import { gaussianPolicy, imitationLoss, logDrawn, teacherOf } from "../models/gaussian-policy.ts";
import type { MakeOracle, OracleState } from "./oracles.ts";
import { naturalStep, surrogateLoss } from "./policy-steps.ts";
import { generalisedAdvantages, surprises, truncatedReturns } from "./returns.ts";
import { Rounds } from "./rounds.ts";
import { taughtSteps } from "./rows.ts";
import { cloneUpdatesSetting, practiceSettings, roundStepsSetting, teacherSetting } from "./settings.ts";

const count = z.int().min(0).max(1e6);

export const onPolicySettings = practiceSettings.extend({
  teacher: teacherSetting,
  reward: rewardSetting,
  cloneUpdates: cloneUpdatesSetting,
  roundSteps: roundStepsSetting.default(300),
  passes: count.min(1).default(30).describe("The most updates of the policy in a round of practice"),
  fitUpdates: count.min(1).default(200).describe("Updates in a round that imitates the teacher, or fits its value"),
  policyRate: setting.learningRate.default(2e-4).describe("Adam's step size for the policy in practice"),
  divergence: z.number().positive().default(0.05).describe("How far a round of practice may move the policy, as a KL"),
  discount: setting.discount.default(0.97),
});

export const oracleSettings = onPolicySettings.extend({
  imitationRounds: count.default(5).describe("Rounds that imitate the teacher, if there is one to ask"),
  oracleRounds: count.default(6).describe("Rounds in which the imitation drives unchanged, and its value is fitted"),
});

export type OnPolicyOptions = z.output<typeof onPolicySettings> & {
  readonly imitationRounds: number;
  readonly oracleRounds: number;
  /** With k, advantages are k rewards and then the teacher's value. Without, they are GAE with the policy's own. */
  readonly lookAhead?: number;
  readonly oracle?: MakeOracle;
  readonly lambda?: number;
  /** Whether imitation keeps to the newest round, and not to all advice so far. */
  readonly forgets?: boolean;
  /** How far a round of imitation may move the policy, as a KL. Without it there is no limit. */
  readonly imitationDivergence?: number;
  /** With it, a round is one step along the natural gradient. */
  readonly damping?: number;
};

/** `round` has a row for each step of the running round. */
type State = Readonly<Record<"actor" | "value", Trainable>> & {
  readonly oracle: OracleState;
  readonly round: Readonly<Record<"advantage" | "target" | "logPi", NumberArray>>;
};
type WholeRound = Transitions & Readonly<Record<"follows" | "isReal", NumberArray>>;

/** The Fisher matrix is estimated from this many stretches of a round. */
const STRETCHES = 8;

/** An estimate of KL(old ‖ π) from the old policy's own actions. */
function divergenceOf(logPi: tf.Tensor, old: tf.Tensor): tf.Tensor {
  return logPi.sub(old).square().mean().div(2);
}

/** Adam's moments go on either way. */
function stepIf(mayMove: tf.Tensor, before: AsTensors<Trainable>, after: AsTensors<Trainable>): AsTensors<Trainable> {
  return { ...after, weights: blend(before.weights, after.weights, mayMove.cast("float32")) };
}

export function onPolicyLack(method: string, data: Dataset, reward: string): string | undefined {
  if (!data.spans.some((span) => !span.actionless && transitionCount(span) > 0))
    return `${method} needs a finished episode: record a demo, or let the robot practise.`;
  // The first success may only come of practice.
  return reward === "auto" || reward === "success" ? undefined : rewardLack(method, data, reward);
}

export function onPolicy(data: Dataset, options: OnPolicyOptions): Algorithm<State, Opaque> {
  const { discount, learningRate, lookAhead, damping, batch: size } = options;
  const hasTeacher = options.teacher !== "none";
  const policy = gaussianPolicy(data, options);
  const valueOf = valueNetwork(data.observationSize, options);
  const rounds = new Rounds(data, options.roundSteps);
  const capacity = STRETCHES * Math.ceil(rounds.capacity / STRETCHES);
  const returns = data.derived(() => returnsReplay(data, options.reward, discount));
  const oracle = hasTeacher ? options.oracle?.(data, options, returns) : undefined;
  const tables = data.derived(() => ({
    isLast: new Set(data.spans.map(({ start, steps }) => start + steps.length - 1)),
    own: taughtSteps(data, false),
    taught: taughtSteps(data, true),
    adviceSince: new Map<number, readonly number[]>(),
  }));
  const [imitationRounds, oracleRounds] = hasTeacher ? [options.imitationRounds, options.oracleRounds] : [0, 0];
  const passes = damping === undefined ? options.passes : 1;

  function wholeRound(rows: readonly number[]): WholeRound {
    const { isLast } = tables();
    const padded = Int32Array.from({ length: capacity }, (_, at) => rows[at] ?? rows[0]!);
    const each = (holds: (at: number) => boolean): NumberArray =>
      arrayOf(
        Array.from(padded, (_, at) => Number(holds(at))),
        [capacity, 1],
      );
    const follows = each((at) => rows[at + 1] === rows[at]! + 1 && !isLast.has(rows[at]!));
    return { ...returns().at(padded), follows, isReal: each((at) => at < rows.length) };
  }

  /** Works out every step's advantage, once, under the policy that drove. */
  function begin(state: AsTensors<State>, steps: AsTensors<WholeRound>): Stepped<State> {
    const [value, later] = [steps.observation, steps.next].map((seen) => valueOf.apply(state.value.weights, seen));
    const gaussian = policy.at(state.actor.weights, steps.observation);
    const shaped = oracle?.advantage(state.oracle, steps, gaussian.mu.tanh()) ?? steps.reward;
    const target =
      lookAhead === undefined
        ? generalisedAdvantages(
            surprises(steps, value!, later!, discount),
            steps.follows,
            discount,
            options.lambda ?? 1,
          ).add(value!)
        : truncatedReturns(shaped, steps.follows, discount, hasTeacher ? lookAhead : capacity);
    const mean = (column: tf.Tensor): tf.Tensor => column.mul(steps.isReal).sum().div(steps.isReal.sum());
    const centred = target.sub(value!).sub(mean(target.sub(value!)));
    const advantage = centred.div(mean(centred.square()).sqrt().add(1e-3)).mul(steps.isReal);
    const logPi = logDrawn(gaussian, steps.action);
    // Imitation and practice have gradients of other sizes, so Adam starts afresh.
    const actor = {
      ...(mapValues(state.actor, (part) => tf.zerosLike(part)) as AsTensors<Trainable>),
      weights: state.actor.weights,
    };
    return { state: { ...state, actor, round: { advantage, target, logPi } }, metrics: {} };
  }

  /** Rows of the running round, with their places in it. */
  function drawAttempts(
    random: Random,
    log: StageLog,
  ): Readonly<Record<"observation" | "action" | "places", NumberArray>> {
    const rows = rounds.rows(log);
    const places = Int32Array.from({ length: size }, () => random.integer(0, rows.length - 1));
    return {
      ...stepsAt(
        data,
        places.map((place) => rows[place]!),
      ),
      places: arrayOf(places),
    };
  }
  type Attempts = AsTensors<ReturnType<typeof drawAttempts>>;

  function fitValue(state: AsTensors<State>, { observation, places }: Attempts): Stepped<State> {
    const target = state.round.target.gather(places.cast("int32"));
    const [value, { loss }] = minimise(state.value, { learningRate }, (weights) => ({
      loss: valueOf.apply(weights, observation).sub(target).square().mean(),
    }));
    return { state: { ...state, value }, metrics: { valueLoss: loss } };
  }

  function imitate(state: AsTensors<State>, { observation, action }: Omit<Attempts, "places">): Stepped<State> {
    const [actor, { loss }] = minimise(state.actor, { learningRate }, (weights) => ({
      loss: imitationLoss(teacherOf(action), policy.at(weights, observation)),
    }));
    return { state: { ...state, actor }, metrics: { imitationLoss: loss } };
  }

  /** `after`, with the actor's step taken back if the policy had already moved as far from the round's as it may. */
  function withinLimit(
    before: AsTensors<State>,
    after: AsTensors<State>,
    attempts: Attempts,
    limit: number,
  ): AsTensors<State> {
    const logPi = logDrawn(policy.at(before.actor.weights, attempts.observation), attempts.action);
    const old = before.round.logPi.gather(attempts.places.cast("int32"));
    return { ...after, actor: stepIf(divergenceOf(logPi, old).less(limit), before.actor, after.actor) };
  }

  /** Departure: clipped steps of Adam, until the policy has moved as far as it may, stand in for TRPO. */
  function improve(before: AsTensors<State>, attempts: Attempts): Stepped<State> {
    const { state, metrics } = fitValue(before, attempts);
    const [advantage, old] = [state.round.advantage, state.round.logPi].map((column) =>
      column.gather(attempts.places.cast("int32")),
    );
    const [stepped, { loss, divergence }] = minimise(state.actor, { learningRate: options.policyRate }, (weights) => {
      const logPi = logDrawn(policy.at(weights, attempts.observation), attempts.action);
      return { loss: surrogateLoss(logPi, old!, advantage!), divergence: divergenceOf(logPi, old!) };
    });
    const actor = stepIf(divergence.less(options.divergence), state.actor, stepped);
    return { state: { ...state, actor }, metrics: { ...metrics, actorLoss: loss, divergence } };
  }

  function improveNaturally(
    before: AsTensors<State>,
    { steps, attempts }: { steps: AsTensors<WholeRound>; attempts: Attempts },
  ): Stepped<State> {
    const { state, metrics } = fitValue(before, attempts);
    const { weights } = state.actor;
    const score = (observation: tf.Tensor, action: tf.Tensor, weight: tf.Tensor): tf.Tensor =>
      tf
        .grad((own) => logDrawn(policy.at(own, observation), action).mul(weight).sum())(weights)
        .reshape([-1, 1]);
    const [observations, actions, masks] = [steps.observation, steps.action, steps.isReal].map((column) =>
      tf.split(column, STRETCHES),
    );
    const scores = tf
      .concat(
        masks!.map((mask, at) => score(observations![at]!, actions![at]!, mask)),
        1,
      )
      .div(steps.isReal.sum().sqrt());
    const g = score(steps.observation, steps.action, state.round.advantage.div(steps.isReal.sum()));
    const { direction, size: length } = naturalStep(scores, g, damping!, options.divergence);
    const step = direction.flatten().mul(length);
    // So few stretches miss most of the curvature, so the step is shortened to the divergence that it really causes.
    const [old, moved] = [weights, weights.add(step)].map((own) => policy.at(own, steps.observation));
    const divergence = imitationLoss(old!, moved!);
    const share = tf.div(options.divergence, divergence.maximum(options.divergence)).sqrt();
    return {
      state: { ...state, actor: { ...state.actor, weights: weights.add(step.mul(share)) } },
      metrics: { ...metrics, divergence: divergence.minimum(options.divergence) },
    };
  }

  function drawAdvice(random: Random, log: StageLog): Steps {
    const { taught, adviceSince } = tables();
    const since = options.forgets ? (log.end?.steps ?? 0) : 0;
    if (!adviceSince.has(since))
      adviceSince.set(
        since,
        taught.rows.filter((row) => row >= since),
      );
    const fresh = adviceSince.get(since)!;
    return stepsAt(data, drawRows(random, size, fresh.length > 0 ? fresh : taught.rows), taught.actions);
  }

  function work(log: StageLog): string | undefined {
    const round = Rounds.count(log);
    const isDue = (name: string, updates: number): boolean => log[name]!.updates < updates;
    const fitted = oracle?.learnsThroughout ? round : Math.min(round - imitationRounds, oracleRounds);
    if (isDue("oracle", fitted * options.fitUpdates)) return "oracle";
    if (round <= imitationRounds)
      return tables().taught.rows.length > 0 && isDue("imitate", round * options.fitUpdates) ? "imitate" : undefined;
    return isDue("improve", (round - imitationRounds - oracleRounds) * passes) ? "improve" : undefined;
  }

  const stages = {
    clone: stage<State, Steps>(
      (random) => stepsAt(data, drawRows(random, size, tables().own.rows), tables().own.actions),
      imitate,
    ),
    begin: stage<State, WholeRound>((_, log) => wholeRound(rounds.rows(log, true)), begin),
    // The policy's own value learns meanwhile, so that it is ready when practice begins.
    imitate: stage<State, { advice: Steps; attempts: ReturnType<typeof drawAttempts> }>(
      (random, log) => ({ advice: drawAdvice(random, log), attempts: drawAttempts(random, log) }),
      (before, { advice, attempts }) => {
        const { state, metrics } = imitate(fitValue(before, attempts).state, advice);
        const limit = options.imitationDivergence;
        return { state: limit ? withinLimit(before, state, attempts, limit) : state, metrics };
      },
    ),
    oracle: oracle ? within<State, "oracle">("oracle", oracle.fit) : pause<State>(),
    improve:
      damping === undefined
        ? stage<State, ReturnType<typeof drawAttempts>>(drawAttempts, improve)
        : stage<State, { steps: WholeRound; attempts: ReturnType<typeof drawAttempts> }>(
            (random, log) => ({ steps: wholeRound(rounds.rows(log)), attempts: drawAttempts(random, log) }),
            improveNaturally,
          ),
    end: pause<State>(),
    idle: pause<State>(),
  };

  return {
    ...inStages<State>(stages, (log) => {
      const clones =
        hasTeacher &&
        Rounds.count(log) === 0 &&
        log.clone!.updates < options.cloneUpdates &&
        tables().own.rows.length > 0;
      return clones ? "clone" : rounds.next(log, () => work(log));
    }),
    scaledBy: { steps: options.scalingSteps, demos: true },
    initialState: (random) => ({
      actor: trainable(policy.initialWeights(random)),
      value: trainable(valueOf.initialWeights(random)),
      oracle: oracle?.initialState(random) ?? [],
      round: { advantage: zeros([capacity, 1]), target: zeros([capacity, 1]), logPi: zeros([capacity, 1]) },
    }),
    policy: (state, observation) => policy.outputs(state.actor.weights, observation),
    assess: (state, { observation }) => ({
      value: oracle?.value(state.oracle, observation) ?? valueOf.apply(state.value.weights, observation),
    }),
  };
}
