/** Rehearses each contender of a task on several seeds. Arguments after `--` replace the contenders with one of your own. */
import { parseArgs } from "node:util";
import { mean } from "../protocol/numbers.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

type Rehearsed = {
  successRate: number;
  ticks: number | null;
  minutesTo95: number;
  humanShare: number | null;
  operatorSuccessRate: number;
  operatorTicks: number;
  curve: { successRate: number | null }[];
};

const CONTENDERS: Record<string, string[]> = {
  peg: [
    "--method rlif --operator sloppy --minutes 10",
    "--method dagger --operator sloppy --minutes 10 --every 0",
    "--method bc --operator sloppy --minutes 10 --every 0",
    "--method dagger --operator expert --minutes 3",
    "--method rlif --operator sloppy --minutes 0",
  ],
  pick: ["--method rlif --operator sloppy --minutes 20 --every 0"],
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { task: { type: "string", default: "peg" }, seeds: { type: "string", default: "1,2,3,4,5" } },
});
const contenders = positionals.length > 0 ? [positionals.join(" ")] : CONTENDERS[values.task];
if (!contenders) throw new Error(`${values.task} has no contenders of its own. Give rehearse's arguments after --.`);
const rows: string[][] = [];
for (const contender of contenders) {
  const runs: (Rehearsed & { seconds: number })[] = [];
  for (const seed of values.seeds.split(",")) {
    const beganMs = performance.now();
    const run = await reins<Rehearsed>(
      "rehearse",
      "--workspace",
      scratch(),
      "--task",
      values.task,
      ...contender.split(" "),
      "--seed",
      seed,
    );
    runs.push({ ...run, seconds: (performance.now() - beganMs) / 1000 });
    const curve = run.curve.map(({ successRate }) => `${percent(successRate)} `).join("");
    console.error(`${contender} --seed ${seed}: ${curve}-> ${percent(run.successRate)}`);
  }
  const each = (figure: (run: (typeof runs)[number]) => string): string => runs.map(figure).join(", ");
  rows.push([
    `\`${contender}\``,
    each((run) => percent(run.successRate)),
    each((run) => run.ticks?.toFixed(0) ?? "-"),
    each((run) => (run.curve.length > 0 ? run.minutesTo95.toFixed(1) : "-")),
    percent(mean(runs.flatMap((run) => run.humanShare ?? []))),
    `${each((run) => percent(run.operatorSuccessRate))} in ${mean(runs.map((run) => run.operatorTicks))?.toFixed(0)} ticks`,
    `${Math.max(...runs.map((run) => run.seconds)).toFixed(0)} s`,
  ]);
}
printTable(
  ["rehearse", "Unaided success", "Ticks", "Minutes to 95%", "Operator drove", "Operator alone", "Longest run"],
  rows,
);
