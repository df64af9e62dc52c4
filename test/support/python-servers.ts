import { type ChildProcess, spawn } from "node:child_process";
import { type AddressInfo, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** Resolves once the program has printed `ready`, which by default is an address. It ends with the test. */
export function startPython(
  python: string,
  args: readonly string[],
  ready = /(ws|tcp):\/\/[\d.]+:\d+/,
): Promise<{ url: string; child: ChildProcess }> {
  const child = spawn(python, args, { env: { ...process.env, HF_HUB_OFFLINE: "1", PYTHONUNBUFFERED: "1" } });
  onTestFinished(() => void child.kill("SIGKILL"));
  let output = "";
  return new Promise((resolve, reject) => {
    child.on("exit", () => reject(new Error(output)));
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (data) => {
        const found = ready.exec((output += String(data)));
        if (found) resolve({ url: found[0], child });
      });
    }
  });
}

export function freePort(): Promise<number> {
  return new Promise((resolve) => {
    const server = createServer().listen(0, "127.0.0.1", () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}
