/** From comparisons and rankings to one order of clips, and to the answers that cannot all be true. */
import type { Clip, Feedback } from "./feedback.ts";
import { reachedSizes, reversed, strongComponents } from "./graphs.ts";

/** `id` is that of the feedback that said so. */
export type Judgement = { readonly id: string; readonly better: Clip; readonly worse: Clip; readonly tie: boolean };

export type RatedClip = {
  readonly clip: Clip;
  /** The pairs that it is part of, implied ones included. */
  readonly comparisons: number;
  /** (wins + ties / 2) / comparisons. In one ranking this is the mid-rank, scaled to [0, 1]. */
  readonly share: number;
};

/** Clips that are each said to be better than the others, and the feedback that closes the circle. */
export type Contradiction = { readonly clips: readonly Clip[]; readonly feedback: readonly string[] };

export const clipKey = ({ episode, start, end }: Clip): string => `${episode}:${start}-${end}`;

/** `stepsOf` gives an episode's length, or undefined for one that is to be left out. */
export function judgementsOf(
  standing: readonly Feedback[],
  stepsOf: (episode: string) => number | undefined,
): Judgement[] {
  const exists = ({ episode, start, end }: Clip): boolean => start < end && end <= (stepsOf(episode) ?? 0);
  return standing.flatMap((line): Judgement[] => {
    if (line.kind === "comparison") {
      const { id, left, right, choice } = line;
      if (choice === "skip" || !exists(left) || !exists(right)) return [];
      const [better, worse] = choice === "right" ? [right, left] : [left, right];
      return [{ id, better, worse, tie: choice === "tie" }];
    }
    if (line.kind !== "ranking") return [];
    const places = line.groups
      .flatMap((group, rank) =>
        group.map((episode) => ({ rank, clip: { episode, start: 0, end: stepsOf(episode) ?? 0 } })),
      )
      .filter(({ clip }) => exists(clip));
    // Neighbours are enough: the other pairs are implied.
    return places.slice(1).map(({ rank, clip }, index) => {
      const above = places[index]!;
      return { id: line.id, better: above.clip, worse: clip, tie: above.rank === rank };
    });
  });
}

/**
 * Adds the implied pairs, and counts a circle of answers as one tie.
 * A tie that no strict answer places is left out, or two excellent clips would both be dragged to the middle.
 */
export function orderOf(judgements: readonly Judgement[]): { rated: RatedClip[]; contradictions: Contradiction[] } {
  const levels = levelsOf(judgements);
  const { clips, levelOf, sizes, pairs } = levels;
  const below = sizes.map((): number[] => []);
  for (const [better, worse] of pairs)
    if (levelOf[better] !== levelOf[worse]) below[levelOf[better]!]!.push(levelOf[worse]!);
  const [winsOf, lossesOf] = [reachedSizes(below, sizes), reachedSizes(reversed(below), sizes)];
  const rated = clips.flatMap((clip, node) => {
    const level = levelOf[node]!;
    const [wins, losses, ties] = [winsOf[level]!, lossesOf[level]!, sizes[level]! - 1];
    const comparisons = wins + losses + ties;
    return wins + losses > 0 ? [{ clip, comparisons, share: (wins + ties / 2) / comparisons }] : [];
  });
  return { rated, contradictions: circlesIn(judgements, levels) };
}

/** Those of `orderOf`, without the work of counting implied pairs. */
export function contradictionsOf(judgements: readonly Judgement[]): Contradiction[] {
  return circlesIn(judgements, levelsOf(judgements));
}

/** Clips share a level if chains of answers make each at least as good as the others. */
type Levels = {
  readonly clips: readonly Clip[];
  /** For each judgement, the places in `clips` of its better and its worse one. */
  readonly pairs: readonly (readonly [number, number])[];
  readonly levelOf: Int32Array;
  /** How many clips each level has. */
  readonly sizes: readonly number[];
};

function levelsOf(judgements: readonly Judgement[]): Levels {
  const nodes = new Map<string, number>();
  const clips: Clip[] = [];
  const nodeOf = (clip: Clip): number => {
    const key = clipKey(clip);
    if (!nodes.has(key)) nodes.set(key, clips.push(clip) - 1);
    return nodes.get(key)!;
  };
  const pairs = judgements.map(({ better, worse }) => [nodeOf(better), nodeOf(worse)] as const);
  const noBetter = clips.map((): number[] => []);
  pairs.forEach(([better, worse], at) => {
    noBetter[better]!.push(worse);
    if (judgements[at]!.tie) noBetter[worse]!.push(better);
  });
  const levels = strongComponents(noBetter);
  const levelOf = new Int32Array(clips.length);
  levels.forEach((members, level) => members.forEach((node) => (levelOf[node] = level)));
  return { clips, pairs, levelOf, sizes: levels.map(({ length }) => length) };
}

function circlesIn(judgements: readonly Judgement[], { clips, pairs, levelOf }: Levels): Contradiction[] {
  const inside = pairs.flatMap(([better, worse], at) =>
    levelOf[better] === levelOf[worse] ? [{ level: levelOf[better]!, judgement: judgements[at]! }] : [],
  );
  const circles = new Map<number, { clips: Clip[]; feedback: Set<string> }>();
  for (const { level, judgement } of inside) if (!judgement.tie) circles.set(level, { clips: [], feedback: new Set() });
  for (const { level, judgement } of inside) circles.get(level)?.feedback.add(judgement.id);
  clips.forEach((clip, node) => circles.get(levelOf[node]!)?.clips.push(clip));
  return [...circles.values()].map((circle) => ({ clips: circle.clips, feedback: [...circle.feedback] }));
}
