import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";

/** Starts a bundle's runner as a guard. The caller ends `child`. */
export async function startGuard(python: string, bundle: string, robot: string, ...flags: string[]) {
  const child = spawn(python, [join(bundle, "runner.py"), "--robot", robot, "--listen", "0", ...flags]);
  const output = { stderr: "" };
  child.stderr.on("data", (data) => (output.stderr += data));
  const [line] = await Promise.race([once(createInterface({ input: child.stdout }), "line"), once(child, "close")]);
  if (typeof line !== "string") throw new Error(`The runner ended at once: ${output.stderr}`);
  const { url, tokenFile } = JSON.parse(line) as { url: string; tokenFile: string };
  return { child, output, tokenFile, address: { url, token: readFileSync(tokenFile, "utf8").trim() } };
}

/** The letter that Linux gives a process's state: T while it is suspended. */
export function processState(pid: number): string {
  return readFileSync(`/proc/${pid}/stat`, "utf8").replace(/^.*\) /s, "")[0]!;
}
