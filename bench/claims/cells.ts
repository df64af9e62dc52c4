/** A corridor or a square of cells, with its exact soft-optimal policies. A move along an axis is back, stay or forward. */
import { clamp } from "../../protocol/numbers.ts";
import type { Random } from "../../protocol/random.ts";
import type { Act, Toy, Vector } from "../../test/support/toy.ts";

/** For each cell, the chance of each move. */
type Table = readonly Vector[];

const SWEEPS = 200;
const sum = (values: Vector): number => values.reduce((total, value) => total + value, 0);

function everyChoice(options: Vector, axes: number): number[][] {
  return axes === 0 ? [[]] : everyChoice(options, axes - 1).flatMap((first) => options.map((last) => [...first, last]));
}

export class Cells {
  readonly all: number[][];
  readonly #moves: number[][];
  readonly #side: number;

  constructor(side: number, axes: number) {
    this.all = everyChoice([...Array(side).keys()], axes);
    this.#moves = everyChoice([-1, 0, 1], axes);
    this.#side = side;
  }

  /** Each move has a third of the action's range, so that the entropy of actions is that of moves. */
  toy(horizon: number, start: () => number[]): Toy {
    const moveOf = (action: number): number => Math.min(1, Math.floor(1.5 * (action + 1)) - 1);
    return { horizon, start, step: (cell, action) => ({ next: this.all[this.#after(cell, action.map(moveOf))]! }) };
  }

  actor(policy: Table, random: Random): Act {
    return (seen) =>
      seen.map((cell) =>
        this.#moves[drawIndex(policy[this.#after(cell, [])]!, random)]!.map(
          (move) => (move + random.uniform(-0.5, 0.5)) / 1.5,
        ),
      );
  }

  /** By soft value iteration, at a temperature of 1. */
  softPolicy(reward: (from: number, to: number) => number, discount: number): Table {
    let values = this.all.map(() => 0);
    const worths = (cell: Vector, from: number): number[] =>
      this.#moves.map((move) => this.#after(cell, move)).map((to) => reward(from, to) + discount * values[to]!);
    const softMost = (q: Vector): number =>
      Math.max(...q) + Math.log(sum(q.map((worth) => Math.exp(worth - Math.max(...q)))));
    for (let sweep = 0; sweep < SWEEPS; sweep++) values = this.all.map(worths).map(softMost);
    return this.all.map(worths).map((q) => q.map((worth) => Math.exp(worth - softMost(q))));
  }

  /** The share of an episode from the first cell that is spent in each. */
  occupancy(policy: Table, horizon: number): number[] {
    const total = this.all.map(() => 0);
    let now = this.all.map((_, cell) => Number(cell === 0));
    for (let tick = 0; tick < horizon; tick++) {
      const next = this.all.map(() => 0);
      this.all.forEach((cell, from) =>
        this.#moves.forEach((move, at) => (next[this.#after(cell, move)]! += now[from]! * policy[from]![at]!)),
      );
      next.forEach((share, cell) => (total[cell]! += share / horizon));
      now = next;
    }
    return total;
  }

  #after(cell: Vector, move: Vector): number {
    return cell.reduce((index, at, axis) => index * this.#side + clamp(at + (move[axis] ?? 0), 0, this.#side - 1), 0);
  }
}

export function drawIndex(chances: Vector, random: Random): number {
  let left = random.uniform();
  const found = chances.findIndex((chance) => (left -= chance) < 0);
  return found < 0 ? chances.length - 1 : found;
}
