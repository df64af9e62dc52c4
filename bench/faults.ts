/** Seeded link faults, measured at a robot behind the guard. */
import { parseArgs } from "node:util";
import { pythonFor } from "../scripts/python.js";
import { runFaults } from "../test/support/fault-run.ts";
import { LINK_FAULTS } from "../test/support/faulty-link.ts";
import { printTable, scratch } from "./support/harness.ts";

const { values } = parseArgs({
  options: { faults: { type: "string", default: "200" }, seed: { type: "string", default: "1" } },
});
const python = pythonFor("interop");
const rows = await Promise.all(
  (["velocity", "position"] as const).map(async (mode) => {
    const run = { mode, rate: 10, faults: Number(values.faults), seed: Number(values.seed), python };
    const { results, lostSteps } = await runFaults({ ...run, folders: [scratch(), scratch()] });
    const slowest = (fault: string): string =>
      Math.max(...results.filter((result) => result.fault === fault).map(({ holdTicks }) => holdTicks)).toFixed(2);
    const failed = results.filter(({ holdTicks, wrongs }) => holdTicks > 3 || wrongs.length > 0);
    for (const result of failed) console.error(mode, result);
    return [mode, results.length, ...LINK_FAULTS.map(slowest), failed.length, lostSteps];
  }),
);
printTable(["Mode", "Faults", ...LINK_FAULTS, "Late or wrong", "Steps lost"], rows);
