/** Pairs of `peg` clips, judged by the scripted reviewer without errors, against which a learned reward is scored. */
import { Assessor } from "../../policy-server/review/assessor.ts";
import { choosePair } from "../../policy-server/review/pairs.ts";
import type { Workspace } from "../../policy-server/workspace/workspace.ts";
import type { Episode } from "../../protocol/episode.ts";
import type { Clip } from "../../protocol/feedback.ts";
import { mean } from "../../protocol/numbers.ts";
import { clipKey } from "../../protocol/preferences.ts";
import { Random } from "../../protocol/random.ts";
import { footageOf } from "../../protocol/scripted.ts";
import { Reviewer } from "../../sim/operators/reviewer.ts";
import { peg } from "../../sim/tasks/peg.ts";

const DRAWS = 1000;
const CLIP_STEPS = 30;

type Shown = { readonly episode: Episode; readonly clip: Clip };
export type JudgedPair = Readonly<Record<"better" | "worse", Shown>>;

/** Ties are left out. */
async function judged(workspace: Workspace, pairs: readonly (readonly Clip[])[]): Promise<JudgedPair[]> {
  const episodes = new Map<string, Episode>();
  for (const { id } of await workspace.episodes.list()) episodes.set(id, await workspace.episodes.read(id));
  const reviewer = new Reviewer({ task: workspace.task, skill: peg.skill, driver: "expert", errorRate: 0, seed: "" });
  return pairs.flatMap((clips) => {
    const [left, right] = clips.map((clip) => ({ clip, episode: episodes.get(clip.episode)! })) as [Shown, Shown];
    const choice = reviewer.compare(footageOf(left.episode, left.clip), footageOf(right.episode, right.clip));
    return choice === "left"
      ? [{ better: left, worse: right }]
      : choice === "right"
        ? [{ better: right, worse: left }]
        : [];
  });
}

/** Drawn as the Compare screen draws its candidates, without any clip that shares a step with one that was asked. */
export async function unaskedPairs(workspace: Workspace): Promise<JudgedPair[]> {
  const asked = (await workspace.feedback.read()).flatMap((line) =>
    line.kind === "comparison" ? [line.left, line.right] : [],
  );
  const wasSeen = ({ episode, start, end }: Clip): boolean =>
    asked.some((clip) => clip.episode === episode && clip.start < end && start < clip.end);
  const random = new Random("held out");
  const pairs = new Map<string, Clip[]>();
  for (let draw = 0; draw < DRAWS; draw++) {
    const pair = await choosePair(workspace, undefined, random);
    const clips = pair ? [pair.left, pair.right] : [];
    if (pair && !clips.some(wasSeen)) pairs.set(clips.map(clipKey).sort().join(), clips);
  }
  return judged(workspace, [...pairs.values()]);
}

/** Every pair of clips from runs that timed out. Most other pairs hold a success, which is easy to tell. */
export async function pairsOfFailedRuns(workspace: Workspace): Promise<JudgedPair[]> {
  const clips = (await workspace.episodes.list())
    .filter(({ outcome }) => outcome === "timeout")
    .flatMap(({ id, steps }) =>
      Array.from({ length: Math.floor(steps / CLIP_STEPS) }, (_, at) => ({
        episode: id,
        start: at * CLIP_STEPS,
        end: (at + 1) * CLIP_STEPS,
      })),
    );
  const pairs = clips.flatMap((left, at) => clips.slice(at + 1).map((right) => [left, right]));
  return judged(workspace, pairs);
}

/** For each set of pairs, the share in which the policy's assessor.onnx gives the better clip the higher reward. */
export async function orderedRightly(
  workspace: Workspace,
  policy: string,
  sets: readonly (readonly JudgedPair[])[],
): Promise<(number | null)[]> {
  const assessor = (await Assessor.load(workspace, (await workspace.policies.read(policy)).card))!;
  const rewards = new Map<Episode, number[]>();
  for (const episode of new Set(sets.flat().flatMap(({ better, worse }) => [better.episode, worse.episode]))) {
    rewards.set(episode, (await assessor.assess(episode, "reward"))!.flat());
  }
  await assessor.dispose();
  const rating = ({ episode, clip }: Shown): number => mean(rewards.get(episode)!.slice(clip.start, clip.end))!;
  return sets.map((pairs) => mean(pairs.map(({ better, worse }) => Number(rating(better) > rating(worse)))));
}
