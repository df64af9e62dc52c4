// Flips the sign of each method's main term, and checks that a test then fails. Arguments name methods.
// vitest.config.ts makes the change as a file is loaded, so nothing on the disk is touched.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { SIGN_FLIPS } from "./sign-flips.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const named = process.argv.slice(2);
const unknown = named.find((name) => !SIGN_FLIPS.some(({ method }) => method === name));
if (unknown) throw new Error(`There is no sign flip for "${unknown}".`);
const folder = mkdtempSync(join(tmpdir(), "reins-flips-"));

/**
 * The name of a test that failed. A file that does not load has no such test, and so does not count.
 * @param {import("./sign-flips.js").SignFlip} flip
 * @returns {string | undefined}
 */
function failureUnder({ method, testFile, test }) {
  const report = join(folder, `${method}.json`);
  const selection = ["--project=unit", `policy-server/learning/${testFile}`, "-t", test];
  spawnSync(
    process.execPath,
    ["node_modules/vitest/vitest.mjs", "run", ...selection, "--reporter=json", `--outputFile=${report}`],
    {
      cwd: root,
      env: { ...process.env, REINS_SIGN_FLIP: method },
    },
  );
  /** @type {unknown} */
  const parsed = JSON.parse(readFileSync(report, "utf8"));
  const { testResults } =
    /** @type {{ testResults: { assertionResults: { status: string; fullName: string }[] }[] }} */ (parsed);
  return testResults.flatMap(({ assertionResults }) => assertionResults).find(({ status }) => status === "failed")
    ?.fullName;
}

for (const flip of SIGN_FLIPS.filter(({ method }) => named.length === 0 || named.includes(method))) {
  const failure = failureUnder(flip);
  console.log(`${flip.method}, ${flip.term}: ${failure ? `caught by "${failure}"` : "NOT CAUGHT"}`);
  if (!failure) process.exitCode = 1;
}
rmSync(folder, { recursive: true });
