/** The operator's comparisons, rankings and marks as regression targets (Sikchi et al. 2023, Eqs. 87-90, with ties). */
import type { Mark } from "../../../protocol/feedback.ts";
import { orderOf } from "../../../protocol/preferences.ts";
import type { Dataset, Span } from "./dataset.ts";

/** `length` rows of the dataset, from `start` on. */
export type Stretch = { readonly start: number; readonly length: number };

/** It is in `comparisons` pairs and wins a `share` of them, a tie counting half. */
export type RankedStretch = Stretch & { readonly comparisons: number; readonly share: number };

/**
 * The sum of the pair losses  mean_A (R − k (1 − y))² + mean_B (R − k y)²  is, but for a constant,
 * Σ comparisons · mean (R − k · share)² over these stretches.
 */
export function rankedStretches(data: Dataset): RankedStretch[] {
  const compared = orderOf(data.judgements).rated.map(({ clip, comparisons, share }) => ({
    start: data.span(clip.episode)!.start + clip.start,
    length: clip.end - clip.start,
    comparisons,
    share,
  }));
  return [...compared, ...rankedByMark(data)];
}

/** The expert tops every ranking (Appendix B.1.2), so the better of two poor clips is not paid as much as a demo. */
export function belowExperts(stretches: readonly RankedStretch[], experts: readonly Span[]): RankedStretch[] {
  return stretches.map((stretch) => {
    const isExpert = experts.some(({ start, steps }) => start <= stretch.start && stretch.start < start + steps.length);
    if (experts.length === 0 || isExpert) return stretch;
    const comparisons = stretch.comparisons + 1;
    return { ...stretch, comparisons, share: (stretch.share * stretch.comparisons) / comparisons };
  });
}

/** Marks are a ranking with two groups. One group alone is a lone tie, which says nothing. */
function rankedByMark(data: Dataset): RankedStretch[] {
  const [good, bad] = [markedStretches(data, "good"), markedStretches(data, "bad")];
  if (good.length === 0 || bad.length === 0) return [];
  const comparisons = good.length + bad.length - 1;
  const rate = (group: readonly Stretch[], wins: number): RankedStretch[] =>
    group.map((stretch) => ({ ...stretch, comparisons, share: (wins + (group.length - 1) / 2) / comparisons }));
  return [...rate(good, bad.length), ...rate(bad, 0)];
}

export function markedStretches(data: Dataset, mark: Mark): Stretch[] {
  const stretches: { start: number; length: number }[] = [];
  for (const span of data.spans) {
    for (let index = 0; index < span.steps.length; index++) {
      if (data.markAt(span, index) !== mark) continue;
      if (index > 0 && data.markAt(span, index - 1) === mark) stretches.at(-1)!.length++;
      else stretches.push({ start: span.start + index, length: 1 });
    }
  }
  return stretches;
}
