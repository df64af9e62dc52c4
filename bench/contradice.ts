/** ContraDICE on `carry`, from the logs of the sloppy scripted operator. Arguments after `--` replace the contenders. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { lockstepSimulator } from "../policy-server/cli/tasks.ts";
import { runEpisodes } from "../policy-server/deploy/unaided.ts";
import { attachOperator, withSimulator, withStation } from "../policy-server/rehearsal/lockstep.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { mean } from "../protocol/numbers.ts";
import { Operator } from "../sim/operators/operator.ts";
import { Reviewer } from "../sim/operators/reviewer.ts";
import { carry } from "../sim/tasks/carry.ts";
import { type Tally, tallyLogs, tallyPolicy } from "./support/damage.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

const MARKS = { good: 5, bad: 20 };
const UNMARKED = 200;
const CONTENDERS = ["--method contradice", "--method contradice --set alpha=0", "--method bc"];

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { seeds: { type: "string", default: "1,2,3,4,5" }, keep: { type: "string" } },
});
const file = parseTask(carry.taskFile, carry.name);
const { task } = file;
const character = { task, skill: carry.skill, driver: "sloppy" } as const;

/** The operator drives every episode, and marks the first good and the first bad ones. */
async function record(folder: string, seed: string): Promise<void> {
  const workspace = await Workspace.claim(folder, console.error, file);
  const operator = new Operator({ ...character, judge: "progress", demos: Infinity, seed });
  await withSimulator(lockstepSimulator(task), `training/${seed}`, (url) =>
    withStation(url, task, { store: workspace.episodes }, (station) => {
      attachOperator(station, operator, () => undefined);
      return runEpisodes(station, { episodes: UNMARKED + MARKS.good + MARKS.bad });
    }),
  );
  const reviewer = new Reviewer({ ...character, errorRate: 0, seed });
  const left = { ...MARKS };
  for (const { id } of await workspace.episodes.list()) {
    const mark = reviewer.mark(await workspace.episodes.read(id));
    if (mark && left[mark]-- > 0)
      await workspace.feedback.append({ kind: "mark", episode: id, mark }, "scripted:sloppy");
  }
  await workspace.close();
}

const results = new Map<string, Tally[]>();
function report(name: string, seed: string, result: Tally): void {
  results.set(name, [...(results.get(name) ?? []), result]);
  console.error(`seed ${seed}, ${name}: ${percent(result.clean)} clean, ${percent(result.damaged)} knocked`);
}

for (const seed of values.seeds.split(",")) {
  const folder = values.keep ? join(values.keep, seed) : scratch();
  if (!Workspace.exists(folder)) await record(folder, seed);
  const workspace = await Workspace.open(folder, console.error);
  report("The logs", seed, await tallyLogs(workspace, carry.skill));
  for (const contender of positionals.length > 0 ? positionals.join(" ").split(" / ") : CONTENDERS) {
    const flags = ["--workspace", folder, "--seed", seed, ...contender.split(" ")];
    const { policy } = await reins<{ policy: string }>("train", ...flags);
    report(`\`${contender}\``, seed, await tallyPolicy(carry, await workspace.policies.read(policy), Number(seed)));
  }
}
printTable(
  ["train", "Clean successes", "Mean", "Knocked over", "Mean"],
  [...results].map(([name, tallies]) => [
    name,
    ...(["clean", "damaged"] as const).flatMap((figure) => {
      const rates = tallies.map((result) => result[figure]);
      return [rates.map(percent).join(", "), percent(mean(rates))];
    }),
  ]),
);
