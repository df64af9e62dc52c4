/** Planning in a table of binned states, with each transition smoothed by how little is known of it (Rathnam et al. 2023). */
import { z } from "zod";
import { Random } from "../../../protocol/random.ts";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import type { Dataset } from "../data/dataset.ts";
import { type Algorithm, defineMethod, type Use } from "../method.ts";
import { type Bins, binsOver, cellsOf, lookUp, nearestOf } from "../offline/bins.ts";
import { endingOf } from "../offline/chain.ts";
import { rewardedReplay, rewardLack, rewardSetting } from "../data/rewards.ts";
import { plan, smoothingWeight, type Table, visitsOf } from "../offline/smoothed-model.ts";
import { setting } from "../settings.ts";

const NAME = "state-action-regularization";
const MOST = { cells: 10_000, actions: 125 };
const TIE = 1e-7;

const settings = z.strictObject({
  updatesPerTick: setting.updatesPerTick.default(0.1),
  warmupUpdates: setting.warmupUpdates.default(1),
  reward: rewardSetting,
  bins: z.int().min(2).max(MOST.cells).default(6).describe("Bins for each observed value"),
  levels: z.int().min(2).max(MOST.actions).default(3).describe("Levels for each component of the action"),
  towards: z
    .enum(["stay", "uniform"])
    .default("stay")
    .describe("What a little-tried action is partly taken to do: nothing, or lead anywhere, the goal included"),
  prior: z.number().min(0).default(1).describe("Pseudo-count of each successor, a0; 0 is the plug-in estimate"),
  untried: z
    .enum(["auto", "avoid", "allow"])
    .default("auto")
    .describe("Whether to choose actions that were never tried in a cell; auto allows it only while teaching"),
  discount: setting.discount.default(0.99),
});
type Options = z.output<typeof settings>;

/** One row for each cell. `thinness` is ε of its action. `meanThinness` is over the cells that the logs reach. */
type Lookup = Bins & Readonly<Record<"action" | "value" | "thinness" | "meanThinness", NumberArray>>;

function sizeLack({ observationSize, actionSize }: Dataset, { bins, levels }: Options): string | undefined {
  const over = (count: number, size: number, most: number, what: string, remedy: string): string | undefined =>
    count ** size > most
      ? `${NAME} needs at most ${most} ${what}, and ${size} values of ${count} ${remedy} each make more. Lower ${remedy}, or use a neural method.`
      : undefined;
  return (
    over(bins, observationSize, MOST.cells, "cells", "bins") ??
    over(levels, actionSize, MOST.actions, "actions", "levels")
  );
}

/** The counts, over the cells that the logs reach, and the mean action behind each. */
function count(data: Dataset, options: Options): { bins: Bins; cells: number[]; table: Table; actions: number[][][] } {
  const { actionSize } = data;
  const { levels } = options;
  const replay = rewardedReplay(data, options.reward);
  const rows = Int32Array.from(replay.rows);
  const [here, next] = [data.observationsAt(rows), data.nextObservationsAt(rows)];
  const both = {
    data: Float32Array.from([...here.data, ...next.data]),
    shape: [2 * rows.length, data.observationSize],
  };
  const bins = binsOver(both, options.bins);
  const cellOf = cellsOf(both, bins, options.bins);
  const endings = new Map(data.spans.map((span) => [span.start + span.steps.length - 1, endingOf(span)]));
  const cells = [...new Set(cellOf.filter((_, at) => at < rows.length || !endings.get(rows[at - rows.length]!)))];
  const stateOf = new Map(cells.map((cell, state) => [cell, state]));

  const centreOf = (action: number): number[] =>
    Array.from(
      { length: actionSize },
      (_, at) => (2 * (Math.floor(action / levels ** at) % levels)) / (levels - 1) - 1,
    );
  const tallies = cells.map(() =>
    Array.from({ length: levels ** actionSize }, (_, action) => ({
      ...{ successors: new Map<number, number>(), reward: 0 },
      ...{ visits: 0, action: centreOf(action) },
    })),
  );
  rows.forEach((row, at) => {
    const taken = data.actions.subarray(row * actionSize, (row + 1) * actionSize);
    const action = taken.reduce(
      (sum, value, place) => sum + Math.round(((value + 1) / 2) * (levels - 1)) * levels ** place,
      0,
    );
    const tally = tallies[stateOf.get(cellOf[at]!)!]![action]!;
    const ending = endings.get(row) ?? 0;
    const successor = ending === 0 ? stateOf.get(cellOf[rows.length + at]!)! : cells.length + Number(ending < 0);
    tally.successors.set(successor, (tally.successors.get(successor) ?? 0) + 1);
    tally.reward += (replay.rewards[row]! - tally.reward) / ++tally.visits;
    tally.action = tally.action.map((mean, place) => mean + (taken[place]! - mean) / tally.visits);
  });
  const actions = tallies.map((ofCell) => ofCell.map(({ action }) => action));
  return { bins, cells, table: { tallies, absorbing: [replay.won, replay.lost] }, actions };
}

function build(data: Dataset, options: Options, seed: number, use: Use = "offline"): Algorithm<Lookup, Lookup> {
  const { observationSize, actionSize } = data;
  const cellCount = sizeLack(data, options) ? 1 : options.bins ** observationSize;
  const blank = (): Lookup => ({
    ...{ low: zeros([observationSize]), density: zeros([observationSize]), meanThinness: zeros([]) },
    ...{ action: zeros([cellCount, actionSize]), value: zeros([cellCount, 1]), thinness: zeros([cellCount, 1]) },
  });

  const planned = data.derived((): Lookup => {
    const { bins, cells, table, actions } = count(data, options);
    const states = cells.length + table.absorbing.length;
    const weights = table.tallies.map((ofCell, state) =>
      ofCell.map((tally) => smoothingWeight(tally, state, states, options)),
    );
    const triesUntried = options.untried === "auto" ? use === "online" : options.untried === "allow";
    const q = plan(table, { ...options, weights, triesUntried });
    const random = new Random(seed, "ties", data.steps);
    const lookup = { ...blank(), ...bins };
    lookup.thinness.data.fill(1);
    const chosen = new Map<number, readonly number[]>();
    cells.forEach((cell, state) => {
      if (!triesUntried && !table.tallies[state]!.some(visitsOf)) return;
      const value = Math.max(...q[state]!);
      const best = q[state]!.flatMap((each, action) => (each >= value - TIE ? [action] : []));
      const action = best[random.integer(0, best.length - 1)]!;
      chosen.set(cell, actions[state]![action]!);
      lookup.value.data[cell] = value;
      lookup.thinness.data[cell] = weights[state]![action]!;
    });
    lookup.meanThinness.data[0] = cells.reduce((sum, cell) => sum + lookup.thinness.data[cell]!, 0) / cells.length;
    // A zero would not do for an unknown cell: for a position, it is the middle of the range.
    nearestOf([...chosen.keys()], observationSize, options.bins).forEach((known, cell) => {
      lookup.action.data.set(chosen.get(known)!, cell * actionSize);
      lookup.value.data[cell] = lookup.value.data[known]!;
    });
    return lookup;
  });

  // There is no gradient. The host plans whenever the logs have changed, and an update adopts that plan.
  return {
    initialState: blank,
    sample: planned,
    update: (_, lookup) => ({ state: lookup, metrics: { thinness: lookup.meanThinness } }),
    policy: (state, observation) => ({ action: lookUp(state.action, observation, state, options.bins) }),
    assess: (state, { observation }) => ({
      value: lookUp(state.value, observation, state, options.bins),
      thinness: lookUp(state.thinness, observation, state, options.bins),
    }),
  };
}

export const stateActionRegularization = defineMethod({
  name: NAME,
  summary: "Plans in a table, for a task with few observed values, and maps where the data is thin",
  needs: ["rewards"],
  settings,
  lacks: (data, options) => sizeLack(data, options) ?? rewardLack(NAME, data, options.reward),
  build,
});
