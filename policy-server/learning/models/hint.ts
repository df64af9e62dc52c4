/** HuRL (Cheng, Kolobov and Swaminathan 2021): a learner takes part of the future from a hint h(s), instead of learning it. */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import { InputError } from "../../../protocol/errors.ts";
import type { Random } from "../../../protocol/random.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { observationNames } from "../../../protocol/task.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Shape, valueNetwork } from "./networks.ts";
import { minimise, trainable, type Trainable } from "./optimiser.ts";
import { drawRows, gather } from "../data/sampling.ts";
import { isTerminal, type Replay, transitionCount } from "../data/transitions.ts";

export const hintSettings = z.object({
  hint: z
    .string()
    .max(2000)
    .default("none")
    .describe(
      'A guess of how good each state is: none, logs, or a distance such as "/tool.x, /tool.y to /goal.x, 0.2"',
    ),
  hintSpeed: z
    .number()
    .positive()
    .default(0.05)
    .describe("How much of the hint's distance the robot covers in a second"),
  hintTrust: z.number().min(0).max(1).default(0.3).describe("The hint's share of the future at first, 1 - lambda"),
  hintUpdates: z.int().min(1).default(10_000).describe("Updates over which that share falls to nothing"),
});

/** A fitted hint is not heard before it has had so many updates, which the usual warm-up covers. */
const FITTING_UPDATES = 200;

type Options = z.output<typeof hintSettings> & Shape & { readonly discount: number; readonly batch: number };
type Columns<Name extends string> = Readonly<Record<Name, tf.Tensor>>;

/** λ after n of N updates (Appendix C.1). Departure: artanh, since with the printed arctan it never reaches 1. */
export function mixingValue(first: number, n: tf.Tensor, updates: number): tf.Tensor {
  return n
    .mul(Math.atanh(0.99) / updates)
    .tanh()
    .mul((1 - first) / 0.99)
    .add(first)
    .minimum(1);
}

/** r + (1 − λ) γ h(s'), with the discount λ γ (Eq. 2). Nothing is hinted after a true end. */
export function guided(
  { reward, mask }: Columns<"reward" | "mask">,
  hint: tf.Tensor,
  lambda: tf.Tensor,
  gamma: number,
): Columns<"reward" | "mask"> {
  return { reward: reward.add(hint.mul(mask).mul(tf.sub(1, lambda).mul(gamma))), mask: mask.mul(lambda) };
}

/** From "a, b to c, d", the distance in an observation. Each term is a value's name or a number, and the second point may be left out for 0. */
export function distanceIn(text: string, names: readonly string[]): (observation: readonly number[]) => number {
  const points = text.split(/\s+to\s+/).map((point) => point.split(",").map((term) => term.trim()));
  const from = points[0]!;
  const to = points[1] ?? from.map(() => "0");
  if (points.length > 2 || from.length !== to.length)
    throw new InputError(`The hint "${text}" must be two points with as many values each, as in "a, b to c, d".`);
  const [first, second] = [from, to].map((point) =>
    point.map((term) => {
      const at = names.indexOf(term);
      if (at < 0 && (term === "" || !Number.isFinite(Number(term))))
        throw new InputError(
          `The hint names "${term}", which the task does not observe.${didYouMean(term, [...names, "none", "logs"])}`,
        );
      return (observation: readonly number[]): number => (at < 0 ? Number(term) : observation[at]!);
    }),
  );
  return (observation) => Math.hypot(...first!.map((read, at) => read(observation) - second![at]!(observation)));
}

/** The discounted return after each step of the demos, or if there are none of all episodes. Near a time-out it is not known. */
function loggedReturns(data: Dataset, { rewards }: Replay, gamma: number): { rows: number[]; returns: Float32Array } {
  const demos = data.spans.filter(({ kind }) => kind !== "run");
  const [rows, returns] = [[] as number[], new Float32Array(data.steps)];
  for (const span of demos.length > 0 ? demos : data.spans) {
    const count = transitionCount(span);
    const known = isTerminal(span.reason) ? count : Math.max(1, count - Math.round(1 / (1 - gamma)));
    for (let at = count - 1, later = 0; at >= 0; at--) {
      later = returns[span.start + at] = rewards[span.start + at]! + gamma * later;
      if (at < known) rows.push(span.start + at);
    }
  }
  return { rows, returns };
}

/** A list is empty for a hint that has no use for it. */
export type HintState = readonly Trainable[];
export type HintBatch = Readonly<Record<"given" | "fitted", readonly NumberArray[]>>;

export type Hint = {
  initialState(random: Random): HintState;
  /** For the next observations of each of the learner's batches. */
  sample(random: Random, next: readonly NumberArray[]): HintBatch;
  apply<Steps extends Columns<"reward" | "mask" | "next">>(
    state: AsTensors<HintState>,
    batch: AsTensors<HintBatch>,
    steps: readonly Steps[],
    updates: tf.Tensor,
  ): [after: AsTensors<HintState>, steps: Steps[]];
};

/** `range` is the learner's value of never finishing, and of having finished. `rewards` are its own, one step at a time. */
export function hintFor(
  data: Dataset,
  options: Options,
  rewards: () => Replay,
  range: () => readonly [worst: number, best: number],
): Hint | undefined {
  if (options.hint === "none") return undefined;
  const { discount, hintSpeed } = options;
  const distance = options.hint === "logs" ? undefined : distanceIn(options.hint, observationNames(data.task));
  const network = valueNetwork(data.observationSize, options);
  const logged = data.derived(() => loggedReturns(data, rewards(), discount));

  function givenAt({ data: values, shape: [rows = 0, size = 0] }: NumberArray): NumberArray {
    const { mean, scale } = data.scaling;
    const [worst, best] = range();
    const closeness = (row: number): number => {
      const observation = Array.from(
        { length: size },
        (_, at) => values[row * size + at]! / scale.data[at]! + mean.data[at]!,
      );
      return discount ** ((distance!(observation) / hintSpeed) * data.task.rate);
    };
    return arrayOf(
      Array.from({ length: rows }, (_, row) => worst + (best - worst) * closeness(row)),
      [rows, 1],
    );
  }

  return {
    initialState: (random) => (distance ? [] : [trainable(network.initialWeights(random))]),
    sample(random, next) {
      if (distance) return { given: next.map(givenAt), fitted: [] };
      const rows = drawRows(random, options.batch, logged().rows);
      const ends = range().map((value) => arrayOf([value], []));
      return { given: [], fitted: [data.observationsAt(rows), gather(logged().returns, rows), ...ends] };
    },
    apply(state, { given, fitted: [observation, returns, worst, best] }, steps, updates) {
      const fittedAt = (weights: tf.Tensor, seen: tf.Tensor): tf.Tensor =>
        network.apply(weights, seen).mul(best!.sub(worst!)).add(worst!);
      const after = state.map(
        (own) =>
          minimise(own, { learningRate: 1e-3, weightDecay: 1 }, (weights) => ({
            loss: fittedAt(weights, observation!).sub(returns!).square().mean(),
          }))[0],
      );
      const isUnfitted = after[0]?.t.less(FITTING_UPDATES).cast("float32") ?? 0;
      const lambda = mixingValue(1 - options.hintTrust, updates, options.hintUpdates).maximum(isUnfitted);
      // A learner may have appended inputs of its own.
      const observed = (next: tf.Tensor, more = next.shape[1]! - data.observationSize): tf.Tensor =>
        more > 0 ? tf.split(next, [data.observationSize, more], 1)[0]! : next;
      const hintAt = (next: tf.Tensor, at: number): tf.Tensor =>
        given[at] ?? fittedAt(after[0]!.weights, observed(next)).maximum(worst!).minimum(best!);
      return [after, steps.map((own, at) => ({ ...own, ...guided(own, hintAt(own.next, at), lambda, discount) }))];
    },
  };
}
