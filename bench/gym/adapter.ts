import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { StartSimulator } from "../../policy-server/rehearsal/lockstep.ts";
import { Random } from "../../protocol/random.ts";
import { pythonFor } from "../../scripts/python.js";

export type Gym = { readonly id: string; readonly kwargs?: object };

/** Serves a Gymnasium environment through the adapter, which writes `taskFile` if it is missing. gym-hil needs OSMesa. */
export function adapterOf({ id, kwargs = {} }: Gym, taskFile: string): StartSimulator {
  return async (seed) => {
    const flags = ["--port", "0", "--seed", `${new Random(seed).integer(0, 1e9)}`, "--kwargs", JSON.stringify(kwargs)];
    const child = spawn(pythonFor("gym"), ["adapters/gymnasium_bridge.py", id, "--task", taskFile, ...flags], {
      env: { ...process.env, MUJOCO_GL: "osmesa", OMP_NUM_THREADS: "1", PYTHONWARNINGS: "ignore" },
      stdio: ["ignore", "pipe", "inherit"],
    });
    const kill = (): boolean => child.kill();
    process.once("exit", kill);
    const close = async (): Promise<void> => {
      process.off("exit", kill);
      kill();
      await once(child, "exit");
    };
    for await (const line of createInterface({ input: child.stdout })) {
      if (line.startsWith("{")) return { ...(JSON.parse(line) as { url: string }), close };
    }
    throw new Error("The adapter did not start.");
  };
}
