/** Draws the rows that a ranking reward is regressed on, each with its target as a share of the gap k. */
import { Random } from "../../../protocol/random.ts";
import { zeros, type NumberArray } from "../../engine/arrays.ts";
import type { Taste } from "../preferences/inferred-taste.ts";
import type { Dataset, Span } from "./dataset.ts";
import { belowExperts, rankedStretches } from "./ranked-stretches.ts";
import { bootstrap, gather, WeightedRows } from "./sampling.ts";
import { isFailure, isTerminal } from "./transitions.ts";

/** `input` is [rows, inputs], and `target` and `weight` [rows, members]. With nothing to draw, the weights are 0. */
export type RankingRows = Readonly<Record<"input" | "target" | "weight", NumberArray>>;

export type RankingOptions = {
  readonly leader: "policy" | "reward";
  readonly demoActions: boolean;
  readonly members: number;
  /** P, between the policy and the expert. */
  readonly interpolations: number;
  /** β of the exp-β targets. */
  readonly shaping: number;
  /** l. */
  readonly snippet: number;
  /** In ticks. */
  readonly blur: number;
};

/** k_u / k = (exp(βu) − 1) / (exp(β) − 1), which is u for β = 0 (Appendix B.1.1). */
export function shapedTarget(u: number, shaping: number): number {
  return shaping === 0 ? u : Math.expm1(shaping * u) / Math.expm1(shaping);
}

/** The demos, but for those that failed or are marked bad throughout. */
export function expertEpisodes(data: Dataset): Span[] {
  return data.spans.filter(
    (span) =>
      span.kind === "demo" && !isFailure(span.reason) && span.steps.some((_, at) => data.markAt(span, at) !== "bad"),
  );
}

/** RAL ranks every run below the expert (Algorithm 3), and PAL only those of the last H steps (Algorithm 2). */
export function policyEpisodes(data: Dataset, leader: RankingOptions["leader"]): Span[] {
  const runs = data.spans.filter(
    ({ kind, steps }) => kind !== "demo" && steps.some(({ driver }) => driver !== "human"),
  );
  if (leader === "reward") return runs;
  let first = runs.length;
  for (let steps = 0; first > 0 && steps < data.task.horizon;) steps += runs[--first]!.steps.length;
  return runs.slice(first);
}

/** R(s, a) where the demos' actions may be read, and otherwise R(s'). */
export function rewardInputSize({ observationSize, actionSize }: Dataset, demoActions: boolean): number {
  return observationSize + (demoActions ? actionSize : 0);
}

/** The reward's input for every row, and `steps` rows further on the same for the state that the row led to. */
function inputTable(data: Dataset, demoActions: boolean): Float32Array {
  const { steps, observationSize, actionSize } = data;
  const rows = Int32Array.from({ length: steps }, (_, row) => row);
  const next = data.nextObservationsAt(rows).data;
  const width = rewardInputSize(data, demoActions);
  const table = new Float32Array(2 * steps * width);
  [demoActions ? data.observationsAt(rows).data : next, next].forEach((states, half) => {
    for (const row of rows) {
      const at = (half * steps + row) * width;
      table.set(states.subarray(row * observationSize, (row + 1) * observationSize), at);
      if (demoActions) table.set(data.actions.subarray(row * actionSize, (row + 1) * actionSize), at + observationSize);
    }
  });
  return table;
}

type Draw = (random: Random, count: number) => RankingRows;

/** `imitation` draws rows that rank the policy below the expert, and `preferences` snippets of what the operator ranked. */
export function rankingRows(
  data: Dataset,
  options: RankingOptions,
  seed: number,
  taste: () => Taste | undefined = () => undefined,
): Readonly<Record<"imitation" | "preferences", Draw>> {
  const { members, interpolations, snippet } = options;
  const width = rewardInputSize(data, options.demoActions);
  const inputs = data.derived(() => inputTable(data, options.demoActions));
  const blank = (count: number): RankingRows => ({
    input: zeros([count, width]),
    target: zeros([count, members]),
    weight: zeros([count, members]),
  });

  const sides = data.derived(() => {
    const experts = expertEpisodes(data);
    const standings = taste()?.standings(experts);
    return {
      experts,
      // A demo in a manner that the operator dislikes is no expert's.
      liked: standings && new WeightedRows(Float64Array.from(standings)),
      runs: policyEpisodes(data, options.leader),
      horizon: data.spans.reduce((longest, { steps }) => Math.max(longest, steps.length), 0),
    };
  });

  /** After its end an episode stays in its last state (Algorithm 2, line 5). */
  function inputAt({ start, steps }: Span, t: number): Float32Array {
    const row = t < steps.length ? start + t : data.steps + start + steps.length - 1;
    return inputs().subarray(row * width, (row + 1) * width);
  }

  /** x_u[t] = (1 − u) x_policy[t] + u x_expert[t] (Eq. 86), with the target k_u (Eq. 91). */
  function imitation(random: Random, count: number): RankingRows {
    const { experts, liked, runs, horizon } = sides();
    const rows = blank(count);
    if (experts.length === 0) return rows;
    const pick = (spans: readonly Span[]): Span => spans[random.integer(0, spans.length - 1)]!;
    for (let row = 0; row < count; row++) {
      const expert = liked ? experts[liked.draw(random, 1)[0]!]! : pick(experts);
      const run = runs.length > 0 ? pick(runs) : expert;
      // A run that was only cut short has no absorbing state.
      const t = random.integer(0, (isTerminal(run.reason) ? horizon : run.steps.length) - 1);
      const isTakeover = run.steps[t]?.driver === "human";
      const u = run === expert || isTakeover ? 1 : random.integer(0, interpolations + 1) / (interpolations + 1);
      const [worse, better] = [inputAt(run, t), inputAt(expert, t)];
      for (let at = 0; at < width; at++) {
        // An absorbing state has no action of its own, or the demo's last one would be rewarded everywhere.
        const share = at >= data.observationSize && t >= expert.steps.length ? 0 : u;
        rows.input.data[row * width + at] = (1 - share) * worse[at]! + share * better[at]!;
      }
      // Departure: a success that is over is as good as the expert's, whoever drove.
      const hasSucceeded = run.reason === "success" && t >= run.steps.length;
      rows.target.data.fill(hasSucceeded ? 1 : shapedTarget(u, options.shaping), row * members, (row + 1) * members);
      const isSlip = u > 0 && data.markAt(expert, Math.min(t, expert.steps.length - 1)) === "bad";
      rows.weight.data.fill(isSlip ? 0 : 1, row * members, (row + 1) * members);
    }
    return rows;
  }

  const ranked = data.derived(() => {
    const stretches = belowExperts(rankedStretches(data), sides().experts);
    const once = new Float64Array(stretches.length).fill(1);
    return {
      stretches,
      pool: new WeightedRows(Float64Array.from(stretches, ({ comparisons }) => comparisons)),
      // Each member hears its own resample of the answers, so that they disagree where the answers are few.
      counts: Array.from({ length: members }, (_, member) =>
        members > 1 ? bootstrap(once, new Random(seed, "bootstrap", member)) : once,
      ),
    };
  });

  /** A snippet wraps round at the end of its stretch, so that every step is equally likely. */
  function preferences(random: Random, count: number): RankingRows {
    const { stretches, pool, counts } = ranked();
    const rows = blank(count * snippet);
    if (stretches.length === 0) return rows;
    const drawn = new Int32Array(count * snippet);
    pool.draw(random, count).forEach((chosen, index) => {
      const { start, length, share } = stretches[chosen]!;
      const offset = random.integer(0, length - 1);
      for (let step = 0; step < snippet; step++) {
        const row = index * snippet + step;
        drawn[row] = start + ((offset + step) % length);
        rows.target.data.fill(share, row * members, (row + 1) * members);
        counts.forEach((resample, member) => (rows.weight.data[row * members + member] = resample[chosen]!));
      }
    });
    return { ...rows, input: gather(inputs(), drawn, width) };
  }

  /** Departure: every logged step is ranked, by what the answers imply. Each member hears its own draw of that. */
  function inferred(random: Random, count: number, { drawnShares }: Taste): RankingRows {
    const drawn = Int32Array.from({ length: count * snippet }, () => random.integer(0, data.steps - 1));
    const target = gather(drawnShares, drawn, members);
    return { input: gather(inputs(), drawn, width), target, weight: { ...target, data: target.data.map(() => 1) } };
  }

  /**
   * Departure: each state is moved by a random multiple of some logged step's change. A sharp reward tells the demos
   * by what changes fastest, such as a velocity, and the policy then earns it by twitching in place.
   */
  function blurred(random: Random, rows: RankingRows): RankingRows {
    const count = rows.input.shape[0]!;
    const size = data.observationSize;
    const drawn = Int32Array.from({ length: count }, () => random.integer(0, data.steps - 1));
    const [before, after] = [data.observationsAt(drawn).data, data.nextObservationsAt(drawn).data];
    for (let row = 0; row < count; row++) {
      const ticks = options.blur * random.normal();
      for (let at = 0; at < size; at++) {
        rows.input.data[row * width + at]! += ticks * (after[row * size + at]! - before[row * size + at]!);
      }
    }
    return rows;
  }

  return {
    imitation: (random, count) => blurred(random, imitation(random, count)),
    preferences(random, count) {
      const known = taste();
      return blurred(random, known ? inferred(random, count, known) : preferences(random, count));
    },
  };
}
