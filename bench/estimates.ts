/** Whether `reins evaluate --offline` puts ten policies in the order of their true success. None of them drove in the logs. */
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import type { Estimate } from "../protocol/estimates.ts";
import { mean } from "../protocol/numbers.ts";
import { findScene } from "../sim/tasks/index.ts";
import { recordMixedLogs } from "../test/support/mixed-logs.ts";
import { tallyPolicy } from "./support/damage.ts";
import { spearman } from "./support/spearman.ts";
import { inPairs, kept, percent, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "7,8,9" },
    task: { type: "string", default: "peg" },
    out: { type: "string", default: "bench/results/estimates" },
  },
});
const scene = findScene(flags.task)!;
/** Each policy clones so many expert, sloppy and astray episodes, of logs that the estimate does not see. */
const DIETS = [
  [10, 0, 0],
  [2, 10, 0],
  [0, 30, 0],
  [0, 5, 0],
  [0, 2, 0],
  [10, 10, 5],
  [5, 30, 15],
  [10, 30, 30],
  [10, 30, 60],
  [0, 0, 20],
];

const rows = [];
for (const seed of flags.seeds.split(",").map(Number)) {
  const [logs, school] = ["logs", "policies"].map((part) => join(flags.out, `${scene.name}-${seed}-${part}`)) as [
    string,
    string,
  ];
  if (!existsSync(logs)) await recordMixedLogs(logs, scene, `${seed}`);
  if (!existsSync(school)) await recordMixedLogs(school, scene, `policies/${seed}`);
  const policies = [];
  for (const diet of DIETS) {
    const only = [1, 11, 41].flatMap((first, kind) => Array.from({ length: diet[kind]! }, (_, at) => first + at));
    policies.push(
      await kept(`${school}-${diet.join("-")}.json`, async () => {
        const { policy } = await reins<{ policy: string }>(
          "train",
          "--workspace",
          school,
          "--method",
          "bc",
          "--steps",
          3000,
          "--seed",
          seed,
          "--only",
          only.join(),
        );
        const { clean } = await tallyPolicy(
          scene,
          await (await Workspace.open(school, console.error)).policies.read(policy),
          seed,
        );
        return { policy, clean };
      }),
    );
  }
  const folder = scratch();
  cpSync(logs, folder, { recursive: true });
  cpSync(join(school, "policies"), join(folder, "policies"), { recursive: true });
  const found = await inPairs(policies, async ({ policy, clean }) => ({
    clean,
    ...(await kept(`${logs}-${[policy, ...positionals].join("-")}.json`, () =>
      reins<Estimate>(
        "evaluate",
        "--offline",
        "--workspace",
        folder,
        "--policy",
        policy,
        "--seed",
        seed,
        ...positionals,
      ),
    )),
  }));
  found.sort((a, b) => a.clean - b.clean);
  const [truths, estimates] = [found.map(({ clean }) => clean), found.map(({ successRate }) => successRate!)];
  const points = (rates: number[]): string => rates.map((rate) => Math.round(100 * rate)).join(", ");
  const errors = truths.map((truth, at) => Math.abs(truth - estimates[at]!));
  const byRatios = found.map(({ successByRatios, successRate }) => successByRatios ?? successRate!);
  const warned = (isCounted: (error: number) => boolean): string => {
    const counted = found.filter((_, at) => isCounted(errors[at]!));
    return `${counted.filter(({ warning }) => warning).length} of ${counted.length}`;
  };
  rows.push([
    ...[seed, points(truths), points(estimates), spearman(truths, estimates).toFixed(2), percent(mean(errors))],
    ...[spearman(truths, byRatios).toFixed(2), warned((error) => error > 0.25), warned((error) => error <= 0.1)],
  ]);
}
printTable(
  [
    ...["Seed", "True success", "Estimated", "Spearman", "Mean error", "Spearman of the ratios"],
    ...["Warned, off by over 25", "Warned, within 10"],
  ],
  rows,
);
