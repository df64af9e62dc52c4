/** A poor `peg` policy from another tool, before and after a scripted operator has corrected it by each method. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { foreignPegPolicy } from "../test/support/foreign-policy.ts";
import { inPairs, kept, percent, printTable, reins, scratch } from "./support/harness.ts";

type Scored = { successRate: number };

const SEEDS = [1, 2, 3];
/** The last two learn from no takeovers, so they need demos. */
const CONTENDERS: Readonly<Record<string, string>> = {
  blend: "--demos 0",
  dagger: "--demos 0",
  rlif: "--demos 0",
  "rank-game": "--demos 5 --comparisons 20",
  contradice: "--demos 5",
};

const { values: flags } = parseArgs({ options: { out: { type: "string", default: "bench/results/imported" } } });
const file = join(scratch(), "theirs.onnx");
writeFileSync(file, foreignPegPolicy(0.004));

/** With no method, the policy as it was imported. */
async function successRate(seed: number, method?: string): Promise<number> {
  const workspace = ["--workspace", scratch()];
  await reins("import", file, ...workspace, "--task", "peg", "--normalised");
  const command = method
    ? `rehearse --method ${method} ${CONTENDERS[method]} --operator expert --minutes 2 --every 0`
    : "evaluate";
  return (await reins<Scored>(...command.split(" "), ...workspace, "--seed", seed)).successRate;
}

const rows: string[][] = [];
for (const method of [undefined, ...Object.keys(CONTENDERS)]) {
  const rates = await inPairs(SEEDS, (seed) =>
    kept(join(flags.out, `${method ?? "base"}-${seed}.json`), () => successRate(seed, method)),
  );
  rows.push([method ?? "As imported", ...rates.map(percent)]);
}
printTable(["After 2 minutes", ...SEEDS.map((seed) => `Seed ${seed}`)], rows);
