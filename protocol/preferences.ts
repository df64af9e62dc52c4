/** From comparisons and rankings to one order of clips, and to the answers that cannot all be true. */
import type { Clip, Feedback } from "./feedback.ts";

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
  const clips = new Map(
    judgements.flatMap(({ better, worse }) => [better, worse]).map((clip) => [clipKey(clip), clip]),
  );
  const atLeastAsGood = reachable(judgements);
  const areLevel = (a: string, b: string): boolean => atLeastAsGood.get(a)!.has(b) && atLeastAsGood.get(b)!.has(a);

  const records = new Map([...clips.keys()].map((key) => [key, { wins: 0, losses: 0, ties: 0, group: key }]));
  for (const [key, record] of records) {
    for (const other of atLeastAsGood.get(key)!) {
      if (other === key) continue;
      if (areLevel(key, other)) {
        record.ties++;
        if (other < record.group) record.group = other;
      } else {
        record.wins++;
        records.get(other)!.losses++;
      }
    }
  }

  const rated = [...records].flatMap(([key, { wins, losses, ties }]) => {
    const comparisons = wins + losses + ties;
    return wins + losses > 0 ? [{ clip: clips.get(key)!, comparisons, share: (wins + ties / 2) / comparisons }] : [];
  });
  const groupOf = (clip: Clip): string => records.get(clipKey(clip))!.group;
  const inside = judgements.filter(({ better, worse }) => groupOf(better) === groupOf(worse));
  const circles = new Set(inside.filter(({ tie }) => !tie).map(({ better }) => groupOf(better)));
  const contradictions = [...circles].map((group) => ({
    clips: [...clips.values()].filter((clip) => groupOf(clip) === group),
    feedback: [...new Set(inside.filter(({ better }) => groupOf(better) === group).map(({ id }) => id))],
  }));
  return { rated, contradictions };
}

/** For each clip, itself and every clip that a chain of answers puts level with it or below it. */
function reachable(judgements: readonly Judgement[]): Map<string, Set<string>> {
  const below = new Map<string, string[]>();
  const from = (key: string): string[] => below.get(key) ?? below.set(key, []).get(key)!;
  for (const { better, worse, tie } of judgements) {
    from(clipKey(better)).push(clipKey(worse));
    from(clipKey(worse)).push(...(tie ? [clipKey(better)] : []));
  }
  return new Map(
    [...below.keys()].map((key) => {
      const found = new Set([key]);
      // A Set's iterator also visits what is added meanwhile.
      for (const at of found) for (const next of from(at)) found.add(next);
      return [key, found];
    }),
  );
}
