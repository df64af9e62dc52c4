/**
 * On `detour`, how often a policy passes on the side that the scripted reviewer likes, which only its feedback tells.
 * It goes on where it was. Arguments after `--` pick the rows whose names hold them.
 */
import { cpSync, existsSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { ScriptedReview } from "../policy-server/rehearsal/scripted-review.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { mean } from "../protocol/numbers.ts";
import { Reviewer } from "../sim/operators/reviewer.ts";
import { detour as forPeople } from "../sim/tasks/detour.ts";
import { recordDemos } from "../test/support/mixed-logs.ts";
import { type Tally, tallyLogs, tallyPolicy } from "./support/damage.ts";
import { inPairs, kept, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "1,2,3,4,5" },
    set: { type: "string", multiple: true, default: [] },
    out: { type: "string", default: "bench/results/taste" },
  },
});
const [COMPARISONS, ERROR_RATE, EPISODES] = [60, 0.2, 50];
const LIVE = { demos: 15, minutes: 4 };
const LOGS = { demos: 60, marked: 30 };
const settings = flags.set.flatMap((each) => ["--set", each]);

/** The task leaves time for a person at the keys, which the scripted operator does not need. */
const detour = { ...forPeople, taskFile: forPeople.taskFile.replace(/^horizon: .*/m, "horizon: 80") };
const taskFile = join(scratch(), "task.yaml");
writeFileSync(taskFile, detour.taskFile);

type Row = { readonly name: string; run(folder: string, seed: number): Promise<Tally> };

const logsOf = (seed: number): string => join(flags.out, `logs-${seed}`);
const reviewerOf = ({ task }: Workspace, seed: number): Reviewer =>
  new Reviewer({ task, skill: detour.skill, driver: "sloppy", errorRate: ERROR_RATE, seed: `${seed}` });

async function scored(folder: string, seed: number, ...command: (string | number)[]): Promise<Tally> {
  const { policy } = await reins<{ policy: string }>(...command, "--workspace", folder, "--seed", seed, ...settings);
  const { policies } = await Workspace.open(folder, console.error);
  return tallyPolicy(detour, await policies.read(policy), seed, EPISODES);
}

const live = (method: string, comparisons: number): Row => ({
  name: `live, \`${method}\`, ${comparisons} comparisons`,
  run: (folder, seed) =>
    scored(
      ...[folder, seed, "rehearse", "--task", taskFile, "--method", method, "--every", 0, "--episodes", 1],
      ...["--demos", LIVE.demos, "--minutes", LIVE.minutes, "--comparisons", comparisons, "--error-rate", ERROR_RATE],
    ),
});

/** `review` gives feedback on a copy of the logs, and resolves to further flags. */
const fromLogs = (
  name: string,
  command: string,
  review: (logs: Workspace, seed: number) => Promise<string[]>,
): Row => ({
  name: `logs, ${name}`,
  async run(folder, seed) {
    cpSync(logsOf(seed), folder, { recursive: true });
    const more = await review(await Workspace.open(folder, console.error), seed);
    return scored(folder, seed, "train", "--method", ...command.split(" "), ...more);
  },
});

const compared = (method: string, comparisons: number): Row =>
  fromLogs(`\`${method}\`, ${comparisons} comparisons`, method, async (logs, seed) => {
    const plan = { reviewer: reviewerOf(logs, seed), comparisons, marks: false };
    await new ScriptedReview(logs, plan, `${seed}`, []).catchUp(1);
    return [];
  });

const marked = (name: string, command: string): Row =>
  fromLogs(name, command, async (logs, seed) => {
    const [reviewer, good] = [reviewerOf(logs, seed), [] as number[]];
    for (const { id, number } of (await logs.episodes.list()).slice(0, LOGS.marked)) {
      const mark = reviewer.mark(await logs.episodes.read(id));
      if (mark) await logs.feedback.append({ kind: "mark", episode: id, mark }, "scripted:sloppy");
      if (mark === "good") good.push(number);
    }
    return command === "bc" ? ["--only", good.join()] : [];
  });

const ROWS: readonly Row[] = [
  {
    name: "the logs themselves",
    run: async (_, seed) => tallyLogs(await Workspace.open(logsOf(seed), console.error), detour.skill),
  },
  ...[live, compared].flatMap((row) =>
    ["rank-game", "blend"].flatMap((method) => [row(method, 0), row(method, COMPARISONS)]),
  ),
  marked("marks, `bc` on the good", "bc"),
  marked("marks, `contradice`, `alpha=0`", "contradice --set alpha=0"),
  marked("marks, `contradice`, all", "contradice"),
];

const seeds = flags.seeds.split(",").map(Number);
for (const seed of seeds.filter((each) => !existsSync(logsOf(each)))) {
  await recordDemos(`${logsOf(seed)}.part`, detour, `${seed}`, { sloppy: LOGS.demos });
  renameSync(`${logsOf(seed)}.part`, logsOf(seed));
}
const rows = ROWS.filter(({ name }) => positionals.length === 0 || positionals.some((part) => name.includes(part)));
const results = await inPairs(
  rows.flatMap((row) => seeds.map((seed) => ({ row, seed }))),
  async ({ row, seed }) => {
    const file = join(flags.out, `${[row.name, ...flags.set, seed].join("-").replace(/[^\w.]+/g, "-")}.json`);
    return { row, ...(await kept(file, () => row.run(scratch(), seed))) };
  },
);
printTable(
  ["", "Success on the liked side, %", "Success, %"],
  rows.map((row) => [
    row.name,
    ...(["liked", "succeeded"] as const).map((figure) => {
      const rates = results.filter((result) => result.row === row).map((result) => Math.round(100 * result[figure]));
      return `${mean(rates)!.toFixed(0)} (${rates.join(", ")})`;
    }),
  ]),
);
