/** rank-game on `peg` from one demo without actions: unaided success, and how the learned reward orders unseen pairs. */
import { parseArgs } from "node:util";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { orderedRightly, pairsOfFailedRuns, unaskedPairs } from "./support/held-out-pairs.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

/** The episodes of this seed's rehearsal are ones that no measured run has seen. */
const OTHER_SEED = "1000";

/** `logs` retrains on what `comparisons` recorded. */
const REHEARSALS: Readonly<Record<string, string>> = {
  comparisons: "--comparisons 50",
  none: "--comparisons 0",
  wrong: "--comparisons 50 --error-rate 0.2",
};
const ROWS = [...Object.keys(REHEARSALS), "logs"];

type Score = { successRate: number; ticks: number | null };

const { values } = parseArgs({
  options: {
    seeds: { type: "string", default: "1,2,3,4,5" },
    rows: { type: "string", default: ROWS.join() },
    minutes: { type: "string", default: "5" },
    set: { type: "string", multiple: true, default: [] },
  },
});
const rows = values.rows.split(",");
const unknown = rows.find((row) => !ROWS.includes(row));
if (unknown) throw new Error(`There is no row "${unknown}". Choose from ${ROWS.join(", ")}.`);
const method = ["--method", "rank-game", ...["demoActions=false", ...values.set].flatMap((each) => ["--set", each])];

async function rehearse(flags: string, seed: string): Promise<Score & { policy: string; workspace: Workspace }> {
  const folder = scratch();
  const plan = `--task peg --operator expert --demos 1 --minutes ${values.minutes} --every 0 --seed ${seed} ${flags}`;
  const run = await reins<Score & { policy: string }>("rehearse", "--workspace", folder, ...method, ...plan.split(" "));
  return { ...run, workspace: await Workspace.open(folder, console.error) };
}

const other = (await rehearse("--comparisons 0", OTHER_SEED)).workspace;
const otherPairs = [await unaskedPairs(other), await pairsOfFailedRuns(other)];

const results = new Map(rows.map((row) => [row, [] as string[][]]));
for (const seed of values.seeds.split(",")) {
  for (const [name, flags] of Object.entries(REHEARSALS)) {
    const feedsLogs = name === "comparisons" && rows.includes("logs");
    if (!rows.includes(name) && !feedsLogs) continue;
    const { workspace, ...run } = await rehearse(flags, seed);
    const heldOut = [await unaskedPairs(workspace), ...otherPairs];
    const record = async (row: string, policy: string, { successRate, ticks }: Score): Promise<void> => {
      const shares = await orderedRightly(workspace, policy, heldOut);
      const figures = [percent(successRate), ticks?.toFixed(0) ?? "-", ...shares.map(percent)];
      results.get(row)?.push(figures);
      console.error(
        `${row}, seed ${seed}: ${figures.join(" | ")} (${heldOut.map(({ length }) => length).join(", ")} pairs)`,
      );
    };
    await record(name, run.policy, run);
    if (!feedsLogs) continue;
    const where = ["--workspace", workspace.folder, "--seed", seed];
    const { policy } = await reins<{ policy: string }>("train", ...where, ...method);
    await record("logs", policy, await reins<Score>("evaluate", ...where, "--policy", policy));
  }
}

const columns = ["Unaided success", "Ticks", "Orders unasked clips", "Orders unseen episodes", "Orders failed ones"];
printTable(
  ["Run", ...columns],
  [...results].map(([row, runs]) => [
    row in REHEARSALS ? `\`rehearse ${REHEARSALS[row]}\`` : "`train` on the logs of `--comparisons 50`",
    ...columns.map((_, column) => runs.map((figures) => figures[column]).join(", ")),
  ]),
);
