/** The methods for practice on `peg`, through the command line. It goes on where it was. Arguments after `--` pick rows by name. */
import { cpSync, existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { mean, median } from "../protocol/numbers.ts";
import { peg } from "../sim/tasks/peg.ts";
import { recordMixedLogs } from "../test/support/mixed-logs.ts";
import { inPairs, kept, percent, printTable, reins, scratch } from "./support.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "1,2,3" },
    minutes: { type: "string", default: "20" },
    out: { type: "string", default: "bench/results/practice" },
  },
});
const GOOD_ENOUGH = 0.8;
/** What a run starts from: nothing, ten demos of either operator, or a file that clones the sloppy one's. */
type Start = "nothing" | "expert" | "sloppy" | "teacher";
type Outcome = { readonly successRate: number; readonly curve: readonly { minute: number; successRate: number }[] };

const ROWS: readonly (readonly [method: string, start: Start, ...flags: string[]])[] = [
  ...["asaf", "f-irl", "eril", "soil-tdm"].map((method) => [method, "expert"] as const),
  ...["loki", "aggrevated", "thor"].map((method) => [method, "teacher"] as const),
  ["hurl", "sloppy"],
  ["loki", "nothing", "--teacher", "none"],
  ["thor", "nothing", "--teacher", "none"],
  ["hurl", "nothing", "--set", "hint=none"],
];

const seeds = flags.seeds.split(",").map(Number);
const demosOf = (driver: string, seed: number): string => join(flags.out, `${driver}-${seed}`);
const clones = await inPairs(
  (["expert", "sloppy"] as const).flatMap((driver) => seeds.map((seed) => ({ driver, seed }))),
  async ({ driver, seed }) => {
    const folder = demosOf(driver, seed);
    if (!existsSync(folder)) {
      await recordMixedLogs(`${folder}.part`, peg, `${seed}`, { expert: 0, sloppy: 0, astray: 0, [driver]: 10 });
      renameSync(`${folder}.part`, folder);
    }
    const { successRate } = await kept(`${folder}.json`, async () => {
      await reins("train", "--workspace", folder, "--method", "bc", "--seed", seed);
      return reins<Outcome>("evaluate", "--workspace", folder, "--seed", seed);
    });
    return { driver, successRate };
  },
);

function prepare(start: Start, seed: number): string[] {
  const folder = scratch();
  writeFileSync(join(folder, "task.yaml"), peg.taskFile);
  mkdirSync(join(folder, "episodes"));
  if (start === "expert" || start === "sloppy")
    cpSync(join(demosOf(start, seed), "episodes"), join(folder, "episodes"), { recursive: true });
  const teacher = join(demosOf("sloppy", seed), "policies", "v0001", "policy.onnx");
  return ["--workspace", folder, "--seed", `${seed}`, ...(start === "teacher" ? ["--teacher", teacher] : [])];
}

const rows = ROWS.filter(([method]) => positionals.length === 0 || positionals.includes(method));
const results = await inPairs(
  rows.flatMap((row) => seeds.map((seed) => ({ row, seed }))),
  async ({ row, seed }) => {
    const [method, start, ...more] = row;
    const run = await kept(join(flags.out, `${method}-${start}-${seed}.json`), async () => {
      const beganMs = performance.now();
      const budget = ["--minutes", flags.minutes, "--every", 12 * Number(flags.minutes)];
      const { successRate, curve } = await reins<Outcome>(
        "practise",
        "--method",
        method,
        ...prepare(start, seed),
        ...budget,
        ...more,
      );
      return { successRate, curve, seconds: (performance.now() - beganMs) / 1000 };
    });
    return { row, ...run };
  },
);

const rates = (all: readonly { successRate: number }[]): string =>
  `${percent(mean(all.map(({ successRate }) => successRate)))} (${all.map(({ successRate }) => Math.round(100 * successRate)).join(", ")})`;
printTable(
  ["Method", "From", "Success at the end", "Robot minutes to 80%", "Seconds"],
  [
    ...(["expert", "sloppy"] as const).map((driver) => [
      "`bc`",
      driver,
      rates(clones.filter((clone) => clone.driver === driver)),
      "",
      "",
    ]),
    ...rows.map((row) => {
      const runs = results.filter((result) => result.row === row);
      const minutes = runs.map(
        ({ curve }) => curve.find(({ successRate }) => successRate >= GOOD_ENOUGH)?.minute.toFixed(0) ?? "never",
      );
      return [
        `\`${row[0]}\``,
        row[1],
        rates(runs),
        minutes.join(", "),
        median(runs.map(({ seconds }) => seconds))!.toFixed(0),
      ];
    }),
  ],
);
