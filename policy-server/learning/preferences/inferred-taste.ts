/** Carries the operator's answers over to every logged step, so that a few dozen of them, some wrong, are enough. */
import { Matrix } from "ml-matrix";
import { z } from "zod";
import type { Clip } from "../../../protocol/feedback.ts";
import { clamp, mean, quantile } from "../../../protocol/numbers.ts";
import { Random } from "../../../protocol/random.ts";
import type { Dataset, Span } from "../data/dataset.ts";
import { markedStretches, type Stretch } from "../data/ranked-stretches.ts";
import { fitBradleyTerry } from "./bradley-terry.ts";
import { stepFeatures } from "./step-features.ts";

export const generaliseSetting = z
  .boolean()
  .default(true)
  .describe("From five comparisons on, infer what the operator would think of the steps that were not compared");

const LEAST_COMPARISONS = 5;
/** How many of a stretch's steps stand for it. With thousands of answers it is fewer, to bound the work. */
const LOOKS = { most: 50, least: 4, inAll: 50_000 };
const ROWS_AT_ONCE = 4096;
/** In logits. Answers that tell steps apart by less are not stretched over the whole range. */
const LEAST_DEVIATION = 0.5;
/** A demo counts in full from this quantile of the demos' scores on, and below it falls off over so many logits. */
const STANDING = { quantile: 0.9, logits: 0.2 };

export type Taste = {
  /** For each row, how it is liked: 0.5 on average, and 0 and 1 two deviations to either side. */
  readonly shares: Float32Array;
  /** The same by each of several draws from the posterior, `members` to a row. */
  readonly drawnShares: Float32Array;
  /** For each of these episodes, from 0 to 1: how near it comes to the best of them. */
  standings(episodes: readonly Span[]): number[];
};

export type TasteOptions = { readonly readsActions: boolean; readonly members: number };
type Answer = { readonly better: Stretch; readonly worse: Stretch; readonly tie: boolean };

function answersIn(data: Dataset): Answer[] {
  const stretchOf = ({ episode, start, end }: Clip): Stretch => ({
    start: data.span(episode)!.start + start,
    length: end - start,
  });
  const compared = data.judgements.map(({ better, worse, tie }) => ({
    better: stretchOf(better),
    worse: stretchOf(worse),
    tie,
  }));
  if (compared.length < LEAST_COMPARISONS) return [];
  // Each mark stands in a pair with one of the other kind.
  const [good, bad] = [markedStretches(data, "good"), markedStretches(data, "bad")];
  const marked = Array.from({ length: good.length && bad.length && Math.max(good.length, bad.length) }, (_, at) => ({
    better: good[at % good.length]!,
    worse: bad[at % bad.length]!,
    tie: false,
  }));
  return [...compared, ...marked];
}

function looksAt({ start, length }: Stretch, answers: number): Int32Array {
  const count = Math.min(length, clamp(Math.floor(LOOKS.inAll / answers / 2), LOOKS.least, LOOKS.most));
  return Int32Array.from({ length: count }, (_, at) => start + Math.floor((at * length) / count));
}

/** Undefined while there are too few comparisons. */
export function inferTaste(data: Dataset, { readsActions, members }: TasteOptions): Taste | undefined {
  const answers = answersIn(data);
  if (answers.length === 0) return undefined;
  const features = stepFeatures(data, readsActions);
  const meanOf = (stretch: Stretch): Matrix =>
    Matrix.rowVector(features.at(looksAt(stretch, answers.length)).mean("column"));
  const posterior = fitBradleyTerry(
    new Matrix(answers.map(({ better, worse }) => meanOf(better).sub(meanOf(worse)).getRow(0))),
    answers.map(({ tie }) => (tie ? 0.5 : 1)),
  );

  const draws = posterior.draw(new Random("taste"), members);
  const drawn = new Float32Array(data.steps * members);
  for (let first = 0; first < data.steps; first += ROWS_AT_ONCE) {
    const rows = Int32Array.from({ length: Math.min(ROWS_AT_ONCE, data.steps - first) }, (_, at) => first + at);
    drawn.set(features.at(rows).mmul(draws).to1DArray(), first * members);
  }
  // Comparisons say nothing of a reward's level, so each draw is centred.
  for (let member = 0; member < members; member++) {
    let level = 0;
    for (let at = member; at < drawn.length; at += members) level += drawn[at]! / data.steps;
    for (let at = member; at < drawn.length; at += members) drawn[at]! -= level;
  }
  const scores = Array.from({ length: data.steps }, (_, row) =>
    mean([...drawn.subarray(row * members, (row + 1) * members)])!,
  );
  const deviation = Math.max(LEAST_DEVIATION, Math.sqrt(mean(scores.map((score) => score ** 2))!));
  const shareOf = (score: number): number => 0.5 + score / (4 * deviation);

  return {
    shares: Float32Array.from(scores, shareOf),
    drawnShares: drawn.map(shareOf),
    standings(episodes) {
      const own = episodes.map(({ start, steps }) => mean(scores.slice(start, start + steps.length))!);
      const best = quantile(own, STANDING.quantile);
      return own.map((score) => Math.exp(Math.min(0, score - best) / STANDING.logits));
    },
  };
}

/** For each row, the standing of its demo among the demos, and 1 outside them. A run is no example, and its takeovers may be good ones. */
export function rowStandings(data: Dataset, taste: Taste | undefined): Float32Array {
  const rows = new Float32Array(data.steps).fill(1);
  const demos = data.spans.filter(({ kind }) => kind === "demo");
  taste?.standings(demos).forEach((standing, at) => {
    const { start, steps } = demos[at]!;
    rows.fill(standing, start, start + steps.length);
  });
  return rows;
}
