/** Chooses what to ask next: the pair on which the reward ensemble disagrees most (Christiano et al. 2017, Sec. 2.2.4). */
import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Clip } from "../../protocol/feedback.ts";
import { mean } from "../../protocol/numbers.ts";
import { clipKey } from "../../protocol/preferences.ts";
import type { Pair } from "../../protocol/queries.ts";
import type { Random } from "../../protocol/random.ts";
import { outcomeOf, standing, verdictsOf } from "../../protocol/verdicts.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { Assessor } from "./assessor.ts";

const CLIP_SECONDS = 3;
/** Anything shorter is a slip of the hand, with nothing to judge. */
const LEAST_STEPS = 3;
/** Each is read from the disk and scored. */
const CANDIDATE_EPISODES = 16;
export const CANDIDATE_PAIRS = 200;

type Clips = Pick<Pair, "left" | "right">;

const pairKey = ({ left, right }: Clips): string => [clipKey(left), clipKey(right)].sort().join();

/** Null if no two episodes have a pair left that was not asked. */
export async function choosePair(
  workspace: Workspace,
  assessor: Assessor | undefined,
  random: Random,
): Promise<Pair | null> {
  const feedback = standing(await workspace.feedback.read());
  const verdicts = verdictsOf(feedback);
  const usable = (await workspace.episodes.list()).filter(
    (episode) => episode.steps >= LEAST_STEPS && outcomeOf(episode, verdicts.get(episode.id)) !== "discard",
  );
  if (usable.length < 2) return null;

  const asked = new Set(feedback.flatMap((line) => (line.kind === "comparison" ? [pairKey(line)] : [])));
  const pool = drawDistinct(usable, CANDIDATE_EPISODES, random);
  const longest = Math.max(LEAST_STEPS, Math.round(CLIP_SECONDS * workspace.task.rate));
  const candidates = Array.from({ length: CANDIDATE_PAIRS }, (): Clips => {
    const [left, right] = drawDistinct(pool, 2, random) as [EpisodeSummary, EpisodeSummary];
    const length = Math.min(longest, left.steps, right.steps);
    return { left: drawClip(left, length, random), right: drawClip(right, length, random) };
  }).filter((pair) => !asked.has(pairKey(pair)));

  const rewards = new Map<string, number[][] | undefined>();
  if (assessor) {
    for (const { id } of pool) rewards.set(id, await assessor.assess(await workspace.episodes.read(id), "rewards"));
  }
  const [best] = candidates
    .flatMap((pair) => {
      const [left, right] = [pair.left, pair.right].map((clip) =>
        rewards.get(clip.episode)?.slice(clip.start, clip.end),
      );
      return left && right ? [{ pair, disagreement: disagreement(left, right) }] : [];
    })
    .sort((a, b) => b.disagreement - a.disagreement);
  if (best && assessor) return { ...best.pair, chosenBy: assessor.card.id };
  return candidates[0] ? { ...candidates[0], chosenBy: null } : null;
}

/** The variance, over the members, of how likely each thinks it that `left` is preferred. Rows are steps. */
export function disagreement(left: readonly (readonly number[])[], right: readonly (readonly number[])[]): number {
  const rating = (rows: typeof left, member: number): number => mean(rows.map((row) => row[member] ?? 0)) ?? 0;
  const beliefs = (left[0] ?? []).map((_, member) => 1 / (1 + Math.exp(rating(right, member) - rating(left, member))));
  const centre = mean(beliefs) ?? 0;
  return mean(beliefs.map((belief) => (belief - centre) ** 2)) ?? 0;
}

/** Clips lie on a grid counted back from the end, so that the same ones come up again and answers link into chains. */
function drawClip({ id, steps }: EpisodeSummary, length: number, random: Random): Clip {
  const start = Math.max(0, steps - length * random.integer(1, Math.ceil(steps / length)));
  return { episode: id, start, end: start + length };
}

function drawDistinct<T>(items: readonly T[], count: number, random: Random): T[] {
  const left = [...items];
  return Array.from(
    { length: Math.min(count, items.length) },
    () => left.splice(random.integer(0, left.length - 1), 1)[0]!,
  );
}
