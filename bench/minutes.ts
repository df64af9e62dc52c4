/**
 * Operator minutes to 95%, one table for each name given; each is one `reins sweep`.
 * The runs stay in --out, so a table that was interrupted goes on where it was.
 */
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { SweepFolder } from "../policy-server/sweep/plan.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { carry } from "../sim/tasks/carry.ts";
import { tallyPolicy } from "./support/damage.ts";
import { kept, printTable, spread } from "./support/harness.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    out: { type: "string", default: "bench/results" },
    seeds: { type: "string", default: "1-5" },
    methods: { type: "string", default: "blend,bc,dagger,rlif,rlpd" },
    slurm: { type: "boolean" },
  },
});

const CLEAN_EPISODES = 40;
const TASKS = "--vary task=peg,pick,carry";
const REHEARSE = "-- rehearse --minutes 4 --until-taught --rough-curve --episodes 20";
/** Each turns one part of blend off. */
const ABLATIONS = ["modelWeight=0", "filter=1000000", "nStep=1", "earlyCloning=0", "takeoverCost=0", "averaging=1"];
const RELEASED = "--method blend --set preset=released";
const TABLES: Record<string, string> = {
  methods: `--vary operator=expert,sloppy ${TASKS} --vary method=${values.methods} ${REHEARSE}`,
  late: `--vary operator=expert,sloppy ${TASKS} ${REHEARSE} ${RELEASED} --reaction 0.5 --miss-rate 0.2`,
  ...Object.fromEntries(
    ABLATIONS.map((change) => [change, `${TASKS} ${REHEARSE} ${RELEASED} --operator sloppy --set ${change}`]),
  ),
};

/** Of each run's last policy. `carry`'s success signal says nothing of the vase. */
async function printCleanSuccesses(sweep: SweepFolder): Promise<void> {
  const percentages = new Map<string, number[]>();
  for (const run of (await sweep.readPlan()).runs.filter(({ values }) => values.task === "carry")) {
    const { clean } = await kept(join(sweep.folderOf(run), "clean.json"), async () => {
      const { policies } = await Workspace.open(join(sweep.folderOf(run), "workspace"), console.error);
      return tallyPolicy(carry, await policies.read("latest"), run.seed, CLEAN_EPISODES);
    });
    const name = Object.values(run.values).join(", ");
    percentages.set(name, [...(percentages.get(name) ?? []), 100 * clean]);
  }
  printTable(
    ["", "Clean successes, %"],
    [...percentages].map(([name, all]) => [name, spread(all, 0)]),
  );
}

const cli = createRequire(import.meta.url).resolve("#cli");
const names = positionals.flatMap((name) => (name === "ablations" ? ABLATIONS : name));
for (const name of names.length > 0 ? names : Object.keys(TABLES)) {
  const table = TABLES[name];
  if (!table) throw new Error(`There is no table "${name}". Choose from: methods, late, ablations.`);
  console.log(`\n${name}`);
  const where = ["--out", join(values.out, name), "--seeds", values.seeds, ...(values.slurm ? ["--slurm"] : [])];
  const { status } = spawnSync(process.execPath, [cli, "sweep", ...where, ...table.split(" ")], { stdio: "inherit" });
  if (status !== 0) process.exit(1);
  if (name === "methods") await printCleanSuccesses(new SweepFolder(join(values.out, name)));
}
