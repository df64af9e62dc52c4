import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import type { StartSimulator } from "../../policy-server/rehearsal/lockstep.ts";
import { Random } from "../../protocol/random.ts";
import { pythonFor } from "../../scripts/python.js";

export type Gym = {
  readonly id: string;
  readonly kwargs?: object;
  /** Further ones for the adapter. */
  readonly flags?: readonly string[];
  readonly python?: Parameters<typeof pythonFor>[0];
};

/** What the adapter is given for a simulator's seed. */
export const gymSeed = (seed: string): number => new Random(seed).integer(0, 1e9);

/** Serves a Gymnasium environment through the adapter, which writes `taskFile` if it is missing. gym-hil needs OSMesa. */
export function adapterOf(
  { id, kwargs = {}, flags: more = [], python = "gym" }: Gym,
  taskFile: string,
): StartSimulator {
  return async (seed) => {
    const flags = ["--port", "0", "--seed", `${gymSeed(seed)}`, "--kwargs", JSON.stringify(kwargs), ...more];
    const child = spawn(pythonFor(python), ["adapters/gymnasium_bridge.py", id, "--task", taskFile, ...flags], {
      env: {
        ...process.env,
        MUJOCO_GL: python === "gym" ? "osmesa" : "disable",
        OMP_NUM_THREADS: "1",
        PYTHONWARNINGS: "ignore",
      },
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
