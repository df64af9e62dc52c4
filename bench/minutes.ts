/**
 * Operator minutes to 95%, one table for each name given; each is one `reins sweep`.
 * The runs stay in --out, so a table that was interrupted goes on where it was.
 */
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { parseArgs } from "node:util";

const TASKS = "--vary task=peg,pick,carry";
const REHEARSE = "-- rehearse --minutes 4 --until-taught --rough-curve --episodes 20";
/** Each turns one part of blend off. */
const ABLATIONS = ["modelWeight=0", "filter=1000000", "nStep=1", "earlyCloning=0", "takeoverCost=0", "averaging=1"];
const TABLES: Record<string, string> = {
  methods: `--vary operator=expert,sloppy ${TASKS} --vary method=blend,dagger,rlif,rlpd ${REHEARSE}`,
  late: `--vary operator=expert,sloppy ${TASKS} ${REHEARSE} --method blend --reaction 0.5 --miss-rate 0.2`,
  ...Object.fromEntries(
    ABLATIONS.map((change) => [change, `${TASKS} ${REHEARSE} --method blend --operator sloppy --set ${change}`]),
  ),
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    out: { type: "string", default: "bench/results" },
    seeds: { type: "string", default: "1-5" },
    slurm: { type: "boolean" },
  },
});
const cli = createRequire(import.meta.url).resolve("#cli");
const names = positionals.flatMap((name) => (name === "ablations" ? ABLATIONS : name));
for (const name of names.length > 0 ? names : Object.keys(TABLES)) {
  const table = TABLES[name];
  if (!table) throw new Error(`There is no table "${name}". Choose from: methods, late, ablations.`);
  console.log(`\n${name}`);
  const where = ["--out", join(values.out, name), "--seeds", values.seeds, ...(values.slurm ? ["--slurm"] : [])];
  const { status } = spawnSync(process.execPath, [cli, "sweep", ...where, ...table.split(" ")], { stdio: "inherit" });
  if (status !== 0) process.exit(1);
}
