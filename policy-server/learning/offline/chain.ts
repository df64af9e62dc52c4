/**
 * The logs as a Markov chain that never ends, which is what occupancy ratios are defined on. A success leads to one
 * absorbing state and any other true end to another. They are the last two rows of every batch, with their true share.
 */
import * as tf from "@tensorflow/tfjs";
import { z } from "zod";
import type { Random } from "../../../protocol/random.ts";
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import type { Dataset, Span } from "../data/dataset.ts";
import { gather, WeightedRows } from "../data/sampling.ts";
import { isTerminal, type Replay } from "../data/transitions.ts";
import { startTimes } from "./start-times.ts";

/** A state is an observation and one more number: 1 after a success, -1 after another end, and otherwise 0. */
export type Starts = Readonly<Record<"state" | "share", NumberArray>>;
/** `share` is [rows, 1] and sums to 1. */
export type Links = Starts & Readonly<Record<"action" | "reward" | "next", NumberArray>>;

const ABSORBING_ROWS = 2;

export const startsSetting = z
  .enum(["first", "igi"])
  .describe("Start from the first step of each episode, or from all through it, which suits a short discount (IGI)");

/** Rows, and the weights of the two absorbing states beside theirs. */
export type Pool = { readonly rows: WeightedRows; readonly won: number; readonly lost: number };

export function endingOf({ reason }: Span): number {
  return reason === "success" ? 1 : isTerminal(reason) ? -1 : 0;
}

/** An estimate of E[column] under the distribution that a batch was drawn from. */
export function expectation({ share }: { readonly share: tf.Tensor }, column: tf.Tensor): tf.Tensor {
  return column.mul(share).sum();
}

/** Without the absorbing rows. */
export function loggedRows(column: tf.Tensor): tf.Tensor {
  return column.slice([0, 0], [column.shape[0] - ABSORBING_ROWS, -1]);
}

export function loggedSteps(
  links: Readonly<Record<"state" | "action", tf.Tensor>>,
): Record<"observation" | "action", tf.Tensor> {
  const [rows, width] = links.state.shape as [number, number];
  return {
    observation: links.state.slice([0, 0], [rows - ABSORBING_ROWS, width - 1]),
    action: loggedRows(links.action),
  };
}

/** The state of an episode that goes on. */
export function stateOf(observation: tf.Tensor): tf.Tensor {
  return observation.pad([
    [0, 0],
    [0, 1],
  ]);
}

export class Chain {
  readonly #data: Dataset;
  readonly #replay: Replay & { readonly won?: number; readonly lost?: number };
  /** For each row, the last number of the state that it leads to. */
  readonly #endings: Int8Array;
  /** L. An episode that has ended waits in its absorbing state until then. */
  readonly #length: number;

  constructor(data: Dataset, replay: Replay & { readonly won?: number; readonly lost?: number }, discount: number) {
    this.#data = data;
    this.#replay = replay;
    this.#endings = new Int8Array(data.steps);
    for (const span of data.spans) this.#endings[span.start + span.steps.length - 1] = endingOf(span);
    // With less waiting, a ratio would have to be so large there that its divergence made success unattractive.
    const longest = data.spans.reduce((most, { steps }) => Math.max(most, steps.length), 0);
    this.#length = longest + Math.min(Math.round(1 / (1 - discount)), 1000);
  }

  /** All of `rows` alike. */
  pool(rows = this.#replay.rows): Pool {
    return this.#weighted(rows, () => 1);
  }

  firstSteps(rows = this.#replay.rows): Pool {
    return this.#weighted(rows, (t) => Number(t === 0));
  }

  /** IGI: starts from which discounting gives back the distribution of `rows` over time. */
  startsThroughout(discount: number, rows = this.#replay.rows): Pool {
    const counts = new Float64Array(this.#length);
    this.#visit(rows, (t) => counts[t]!++);
    const chances = startTimes(counts, discount);
    return this.#weighted(rows, (t) => Math.max(0, chances[t]!) / counts[t]!);
  }

  starts(kind: z.output<typeof startsSetting>, discount: number): Pool {
    return kind === "igi" ? this.startsThroughout(discount) : this.firstSteps();
  }

  drawStarts(random: Random, pool: Pool, count: number): Starts {
    return { state: statesOf(this.#data.observationsAt(pool.rows.draw(random, count))), share: sharesOf(pool, count) };
  }

  draw(random: Random, pool: Pool, count: number): Links {
    const data = this.#data;
    const rows = pool.rows.draw(random, count);
    const { rewards, won = 0, lost = 0 } = this.#replay;
    const reward = extended(gather(rewards, rows));
    reward.data.set([won, lost], count);
    return {
      state: statesOf(data.observationsAt(rows)),
      action: extended(gather(data.actions, rows, data.actionSize)),
      reward,
      next: statesOf(data.nextObservationsAt(rows), (index) => this.#endings[rows[index]!]!),
      share: sharesOf(pool, count),
    };
  }

  /** Calls back with the time of each of `rows`, and of each tick that follows one in an absorbing state. */
  #visit(rows: readonly number[], visit: (t: number, row: number, ending: number) => void): void {
    const isWanted = new Uint8Array(this.#data.steps);
    for (const row of rows) isWanted[row] = 1;
    for (const { start, steps } of this.#data.spans) {
      const last = start + steps.length - 1;
      for (let row = start; row <= last; row++) if (isWanted[row]) visit(row - start, row, 0);
      if (!isWanted[last] || !this.#endings[last]) continue;
      for (let t = steps.length; t < this.#length; t++) visit(t, last, this.#endings[last]);
    }
  }

  #weighted(rows: readonly number[], weightAt: (t: number) => number): Pool {
    const weights = new Float64Array(this.#data.steps);
    let [won, lost] = [0, 0];
    this.#visit(rows, (t, row, ending) => {
      if (ending === 0) weights[row] = weightAt(t);
      else if (ending > 0) won += weightAt(t);
      else lost += weightAt(t);
    });
    return { rows: new WeightedRows(weights), won, lost };
  }
}

function extended({ data, shape: [rows = 0, width = 0] }: NumberArray): NumberArray {
  const longer = zeros([rows + ABSORBING_ROWS, width]);
  longer.data.set(data);
  return longer;
}

function statesOf(
  { data, shape: [rows = 0, size = 0] }: NumberArray,
  endingAt?: (index: number) => number,
): NumberArray {
  const width = size + 1;
  const states = zeros([rows + ABSORBING_ROWS, width]);
  for (let row = 0; row < rows; row++) {
    const ending = endingAt?.(row) ?? 0;
    if (ending !== 0) states.data[row * width + size] = ending;
    else for (let at = 0; at < size; at++) states.data[row * width + at] = data[row * size + at]!;
  }
  states.data[rows * width + size] = 1;
  states.data[(rows + 1) * width + size] = -1;
  return states;
}

function sharesOf({ rows, won, lost }: Pool, count: number): NumberArray {
  const total = rows.total + won + lost || 1;
  const shares = zeros([count + ABSORBING_ROWS, 1]);
  shares.data.fill(rows.total / total / count).set([won / total, lost / total], count);
  return shares;
}
