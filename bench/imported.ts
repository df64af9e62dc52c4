/** A poor `peg` policy from another tool, before and after a scripted operator has corrected it. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { foreignPegPolicy } from "../test/support/foreign-policy.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

type Scored = { successRate: number };

const file = join(scratch(), "theirs.onnx");
writeFileSync(file, foreignPegPolicy(0.004));
const rows: (string | number)[][] = [];
for (const seed of [1, 2, 3]) {
  const common = ["--workspace", scratch()];
  await reins("import", file, ...common, "--task", "peg", "--normalised");
  const before = await reins<Scored>("evaluate", ...common, "--seed", seed);
  const flags = "--method dagger --operator expert --demos 0 --minutes 2 --every 0".split(" ");
  const after = await reins<Scored>("rehearse", ...common, ...flags, "--seed", seed);
  rows.push([seed, percent(before.successRate), percent(after.successRate)]);
  console.error(rows.at(-1)?.join(" "));
}
printTable(["Seed", "As imported", "After 2 minutes of corrections"], rows);
