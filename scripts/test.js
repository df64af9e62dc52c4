// Runs the tests. Those that need no clock take only the CPU time that the real-time tests leave.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants, setPriority } from "node:os";
import { fileURLToPath } from "node:url";

const vitest = fileURLToPath(new URL("../node_modules/vitest/vitest.mjs", import.meta.url));
const given = process.argv.slice(2);

/**
 * Resolves to whether they passed.
 * @param {string[]} projects
 * @param {number} [priority]
 * @returns {Promise<boolean>}
 */
async function run(projects, priority) {
  const args = [vitest, "run", ...projects.map((name) => `--project=${name}`), ...given];
  // Only one of two runs can have the terminal to redraw.
  const child = spawn(process.execPath, args, { stdio: priority ? "pipe" : "inherit" });
  child.stdout?.pipe(process.stdout);
  child.stderr?.pipe(process.stderr);
  if (priority && child.pid) setPriority(child.pid, priority);
  const [code] = /** @type {unknown[]} */ (await once(child, "close"));
  return code === 0;
}

// The interop tests heed the clock too, and leave a core idle that the others can use.
const paced = process.env.REINS_TEST_INTEROP ? ["system*", "interop*"] : ["system*"];
const runs =
  given.length > 0
    ? [run(["unit", "system*", "unpaced"])]
    : [run(paced), run(["unit", "unpaced"], constants.priority.PRIORITY_LOW)];
if ((await Promise.all(runs)).includes(false)) {
  console.error("Some tests failed; see above.");
  process.exitCode = 1;
}
