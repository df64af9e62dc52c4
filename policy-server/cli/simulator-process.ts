import { fork } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

/** The simulator in a process of its own, so that physics never delays a tick. It ends when this process does. */
export async function spawnSimulator(taskPath: string, ...flags: string[]): Promise<{ url: string; close(): void }> {
  const child = fork(
    createRequire(import.meta.url).resolve("#cli"),
    ["sim", "--task", taskPath, "--port", "0", "--json", ...flags],
    {
      execArgv: [],
      stdio: ["ignore", "pipe", 2, "ipc"],
      // A detached server has no console to share. Node passes this on, though its types leave it out.
      ...{ windowsHide: true },
      // Out of reach of Ctrl-C, so that it is still there to be told to hold.
      detached: process.platform !== "win32",
    },
  );
  const lines = createInterface({ input: child.stdout! });
  const [line] = (await Promise.race([once(lines, "line"), once(lines, "close")])) as [string?];
  if (!line) throw new Error("The simulator did not start.");
  return { url: (JSON.parse(line) as { url: string }).url, close: () => void child.kill() };
}
