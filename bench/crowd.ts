/**
 * How well rank-game's reward, learned from 30 of a crowd's comparisons, agrees with the rest of them.
 * REINS_TEST_DATA names the folder that holds preferences/adroit-door. It goes on where it was.
 */
import { cpSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Assessor } from "../policy-server/review/assessor.ts";
import { CANDIDATE_PAIRS, disagreement } from "../policy-server/review/pairs.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { type Episode, rewardAfter } from "../protocol/episode.ts";
import type { Clip, Comparison } from "../protocol/feedback.ts";
import { mean } from "../protocol/numbers.ts";
import { Random } from "../protocol/random.ts";
import { outsideData } from "../test/support/outside-data.ts";
import { inPairs, kept, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "1,2,3,4,5" },
    out: { type: "string", default: "bench/results/crowd" },
  },
});
/** When Reins chooses, it is trained anew after each round of answers. */
const [ANSWERS, ROUND, UPDATES] = [30, 10, 1500];

/** For each episode, a row for each step. */
type Ratings = ReadonlyMap<string, readonly (readonly number[])[]>;

const [unjudged, judged] = [scratch(), scratch()];
await reins("import", outsideData("preferences/adroit-door/demos.npz"), "--workspace", unjudged);
cpSync(unjudged, judged, { recursive: true });
await reins("feedback", "import", outsideData("preferences/adroit-door/comparisons.csv"), "--workspace", judged);
const crowd = await Workspace.open(judged, console.error);
const comparisons = (await crowd.feedback.read()).flatMap((line): Comparison[] =>
  line.kind === "comparison" ? [{ kind: line.kind, left: line.left, right: line.right, choice: line.choice }] : [],
);
const episodes: Episode[] = [];
for (const { id } of await crowd.episodes.list()) episodes.push(await crowd.episodes.read(id));

const rowsOf = (ratings: Ratings, { episode, start, end }: Clip): (readonly number[])[] =>
  ratings.get(episode)!.slice(start, end);

function agreement(ratings: Ratings, pairs: readonly Comparison[]): number {
  const rating = (clip: Clip): number => mean(rowsOf(ratings, clip).flat())!;
  const decided = pairs.filter(({ choice }) => choice !== "tie");
  return mean(decided.map(({ left, right, choice }) => Number(rating(left) > rating(right) === (choice === "left"))))!;
}

async function learned(workspace: Workspace, seed: number, settings: readonly string[]): Promise<Ratings> {
  const training = ["--method", "rank-game", "--steps", UPDATES, "--seed", seed, ...settings, ...positionals];
  const { policy } = await reins<{ policy: string }>("train", "--workspace", workspace.folder, ...training);
  const assessor = (await Assessor.load(workspace, await workspace.policies.card(policy)))!;
  const ratings = new Map<string, number[][]>();
  for (const episode of episodes) ratings.set(episode.header.id, (await assessor.assess(episode, "rewards"))!);
  await assessor.dispose();
  return ratings;
}

async function agreementAfterAsking(seed: number, round: number, settings: readonly string[]): Promise<number> {
  const [folder, random, unasked] = [scratch(), new Random(seed, "crowd"), [...comparisons]];
  cpSync(unjudged, folder, { recursive: true });
  const workspace = await Workspace.open(folder, console.error);
  let ratings: Ratings | undefined;
  const doubtOf = (at: number): number =>
    ratings ? disagreement(rowsOf(ratings, unasked[at]!.left), rowsOf(ratings, unasked[at]!.right)) : 0;
  for (let answers = 1; answers <= ANSWERS; answers++) {
    // As on the Compare screen, but among the pairs that the crowd has answered.
    const candidates = Array.from({ length: CANDIDATE_PAIRS }, () => random.integer(0, unasked.length - 1));
    const chosen = candidates.reduce((best, at) => (doubtOf(at) > doubtOf(best) ? at : best));
    await workspace.feedback.append(unasked.splice(chosen, 1)[0]!, "imported");
    if (answers % round === 0) ratings = await learned(workspace, seed, settings);
  }
  return agreement(ratings!, unasked);
}

const ROWS = [
  { name: "30 at random", round: ANSWERS, settings: [] },
  { name: "30 that Reins chooses", round: ROUND, settings: [] },
  { name: "30 at random, `generalise=false`", round: ANSWERS, settings: ["--set", "generalise=false"] },
];
const runs = ROWS.flatMap((row) => flags.seeds.split(",").map((seed) => ({ ...row, seed: Number(seed) })));
const results = await inPairs(runs, ({ name, seed, round, settings }) =>
  kept(join(flags.out, `${name.replace(/\W+/g, "-")}-${seed}.json`), () => agreementAfterAsking(seed, round, settings)),
);
const shown = (share: number): string => (100 * share).toFixed(1);
const without = (rate: (episode: Episode, at: number) => number): string =>
  shown(
    agreement(new Map(episodes.map((own) => [own.header.id, own.steps.map((_, at) => [rate(own, at)])])), comparisons),
  );
printTable(
  ["Reward", "Agreement, %"],
  [
    ...ROWS.map(({ name }) => {
      const shares = results.filter((_, at) => runs[at]!.name === name);
      return [name, `${shown(mean(shares)!)} (${shares.map(shown).join(", ")})`];
    }),
    ["The task's own", without((episode, at) => rewardAfter(episode, at) ?? 0)],
    ["The share of its episode that has passed", without(({ steps }, at) => at / steps.length)],
  ],
);
