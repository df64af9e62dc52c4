import type { EpisodeSummary } from "../../protocol/episode.ts";
import { episodesOf, type Feedback } from "../../protocol/feedback.ts";
import { standing } from "../../protocol/verdicts.ts";

const OF_EACH_KIND = 12;

/** The newest few of each kind of episode, and those that the newest feedback of each kind is about. */
export function sampleOf(episodes: readonly EpisodeSummary[], log: readonly Feedback[]): string[] {
  const newest = <Item>(items: readonly Item[], kindOf: (item: Item) => unknown[]): Item[] => {
    const counts = new Map<string, number>();
    return items.toReversed().filter((item) => {
      const kind = JSON.stringify(kindOf(item));
      return counts.set(kind, (counts.get(kind) ?? 0) + 1).get(kind)! <= OF_EACH_KIND;
    });
  };
  return [
    ...newest(episodes, (one) => [one.kind, one.outcome, one.takeovers > 0, one.operator, one.imported?.actions]).map(
      ({ id }) => id,
    ),
    ...newest(standing(log), (line) => [line.kind, line.kind === "mark" && line.mark]).flatMap(episodesOf),
  ];
}
