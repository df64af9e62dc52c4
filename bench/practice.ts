/** The methods for practice on `peg`, through the command line. It goes on where it was. Arguments after `--` pick the rows whose method and name begin so. */
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { mean } from "../protocol/numbers.ts";
import { peg } from "../sim/tasks/peg.ts";
import { recordMixedLogs } from "../test/support/mixed-logs.ts";
import { inPairs, kept, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "1,2,3,4,5" },
    set: { type: "string", multiple: true, default: [] },
    /** Seconds between points of the curve. With 0, a method that starts as a clone still has that clone scored. */
    every: { type: "string", default: "120" },
    minutes: { type: "string", default: "20" },
    out: { type: "string", default: "bench/results/practice" },
  },
});
const GOOD_ENOUGH = 0.8;
const SCORE_EVERY_S = Number(flags.every) || 1e6;
const DISTANCE = "hint=/peg_offset.vector.x, /peg_offset.vector.y, /peg_offset.vector.z to 0, 0, -0.03";

/** Ten demos of either operator, a file that clones the sloppy one's, or the version of `f-irl` alone. */
type Start = "nothing" | "expert" | "sloppy" | "teacher" | "reward";
type Row = { name: string; method: string; start: Start; flags?: string[]; withoutSuccess?: boolean; isLong?: boolean };
type Point = { readonly minute: number; readonly successRate: number | null };
type Outcome = { readonly policy: string; readonly successRate: number; readonly curve?: readonly Point[] };

const NO_HINT = ["--set", "hint=none"];
/** A reward for every tick needs no long look ahead. A long row has twice the minutes. */
const REUSING: Omit<Row, "name"> = {
  method: "hurl",
  start: "reward",
  flags: [...NO_HINT, "--set", "discount=0.8"],
  isLong: true,
};
const ROWS: readonly Row[] = [
  { name: "10 expert demos", method: "bc", start: "expert" },
  ...["f-irl", "asaf", "eril", "soil-tdm", "bm-irl", "loki", "thor", "aggrevated"].map((method): Row => ({
    name: "10 expert demos",
    method,
    start: "expert",
  })),
  // With these settings it stops at its clone.
  { name: "10 expert demos, the clone alone", method: "bm-irl", start: "expert", flags: ["--steps", "2000"] },
  { name: "10 sloppy demos: the teacher", method: "bc", start: "sloppy" },
  ...["loki", "thor", "aggrevated"].map((method): Row => ({ name: "the teacher", method, start: "teacher" })),
  {
    name: "the teacher, limited imitation",
    method: "loki",
    start: "teacher",
    flags: ["--set", "imitationDivergence=0.1"],
  },
  {
    name: "the teacher, natural gradient",
    method: "aggrevated",
    start: "teacher",
    flags: ["--set", "gradient=natural"],
  },
  { name: "10 sloppy demos", method: "hurl", start: "sloppy" },
  { name: "10 sloppy demos, no hint", method: "hurl", start: "sloppy", flags: NO_HINT },
  { name: "a distance", method: "hurl", start: "nothing", flags: ["--set", DISTANCE] },
  // Without a teacher `aggrevated` is the same learner as `thor`.
  ...["loki", "thor"].map((method): Row => ({
    name: "no teacher",
    method,
    start: "nothing",
    flags: ["--teacher", "none"],
  })),
  { name: "no demos, no hint", method: "hurl", start: "nothing", flags: NO_HINT, isLong: true },
  { name: "the reward of f-irl", ...REUSING },
  { name: "that reward, and no success signal", ...REUSING, withoutSuccess: true },
];
const NEEDS_NO_ROBOT = ["bc", "bm-irl"];

const seeds = flags.seeds.split(",").map(Number);
const demosOf = (driver: string, seed: number): string => join(flags.out, `${driver}-${seed}`);
const rewardOf = (seed: number): string => join(flags.out, `reward-${seed}`);

async function recordDemos(driver: string, seed: number): Promise<void> {
  const [folder, part] = [demosOf(driver, seed), `${demosOf(driver, seed)}.part`];
  if (existsSync(folder)) return;
  await recordMixedLogs(part, peg, `${seed}`, { expert: 0, sloppy: 0, astray: 0, [driver]: 10 });
  await reins("train", "--workspace", part, "--method", "bc", "--seed", seed);
  renameSync(part, folder);
}

/** Fills a new workspace, and gives the flags that name what is in it. */
function prepare(folder: string, { start, withoutSuccess }: Row, seed: number): string[] {
  writeFileSync(
    join(folder, "task.yaml"),
    withoutSuccess ? peg.taskFile.replace(/^success:\n.*\n/m, "") : peg.taskFile,
  );
  mkdirSync(join(folder, "episodes"));
  if (start === "expert" || start === "sloppy")
    cpSync(join(demosOf(start, seed), "episodes"), join(folder, "episodes"), { recursive: true });
  if (start === "teacher") return ["--teacher", join(demosOf("sloppy", seed), "policies", "v0001", "policy.onnx")];
  if (start !== "reward") return [];
  cpSync(rewardOf(seed), join(folder, "policies"), { recursive: true });
  return ["--reward", readdirSync(rewardOf(seed))[0]!];
}

async function run(row: Row, seed: number): Promise<Outcome & { seconds: number }> {
  const [folder, beganMs] = [scratch(), performance.now()];
  const where = ["--workspace", folder, "--seed", seed];
  const learning = [
    ...where,
    "--method",
    row.method,
    ...prepare(folder, row, seed),
    ...(row.flags ?? []),
    ...flags.set.flatMap((each) => ["--set", each]),
  ];
  const times = row.isLong ? 2 : 1;
  const budget = [
    "--minutes",
    times * Number(flags.minutes),
    "--every",
    row.withoutSuccess ? 0 : times * SCORE_EVERY_S,
  ];
  const { policy, curve, ...scored } = await (NEEDS_NO_ROBOT.includes(row.method)
    ? reins<Outcome>("train", ...learning)
    : reins<Outcome>("practise", ...learning, ...budget, ...(row.withoutSuccess ? ["--episodes", 1] : [])));
  if (row.method === "f-irl")
    cpSync(join(folder, "policies", policy), join(rewardOf(seed), policy), { recursive: true });
  writeFileSync(join(folder, "task.yaml"), peg.taskFile);
  const isScored = curve && !row.withoutSuccess;
  const { successRate } = isScored ? scored : await reins<Outcome>("evaluate", ...where);
  return { policy, successRate, curve: isScored ? curve : undefined, seconds: (performance.now() - beganMs) / 1000 };
}

await inPairs(
  ["expert", "sloppy"].flatMap((driver) => seeds.map((seed) => ({ driver, seed }))),
  ({ driver, seed }) => recordDemos(driver, seed),
);
const rows = ROWS.filter(
  ({ method, name }) => positionals.length === 0 || positionals.some((part) => `${method} ${name}:`.startsWith(part)),
);
const results = await inPairs(
  rows.flatMap((row) => seeds.map((seed) => ({ row, seed }))),
  async ({ row, seed }) => {
    const file = join(
      flags.out,
      `${row.method} ${[row.name, ...flags.set].join(" ")} ${seed}.json`.replace(/[ ,:]+/g, "-"),
    );
    return { row, ...(await kept(file, () => run(row, seed))) };
  },
);

const minutesToGood = (curve: readonly Point[]): string =>
  curve.find(({ successRate }) => successRate! >= GOOD_ENOUGH)?.minute.toFixed(0) ?? "never";
printTable(
  ["Method", "From", "Success at the start, %", "Success at the end, %", "Robot minutes to 80%", "Most seconds"],
  rows.map((row) => {
    const runs = results.filter((result) => result.row === row);
    const rates = runs.map(({ successRate }) => Math.round(100 * successRate));
    return [
      `\`${row.method}\``,
      row.name,
      runs.flatMap(({ curve }) => (curve?.[0] ? [Math.round(100 * curve[0].successRate!)] : [])).join(", "),
      `${mean(rates)!.toFixed(0)} (${rates.join(", ")})`,
      runs.flatMap(({ curve }) => (curve ? [minutesToGood(curve)] : [])).join(", "),
      Math.max(...runs.map(({ seconds }) => seconds)).toFixed(0),
    ];
  }),
);
