/** A lock-step simulator that somebody else has started. */
import { randomUUID } from "node:crypto";
import { InputError } from "../../protocol/errors.ts";
import { Random } from "../../protocol/random.ts";
import type { SimulatorInfo } from "../../protocol/simulator.ts";
import type { Task } from "../../protocol/task.ts";
import { Robot } from "../robot/robot.ts";
import type { StartSimulator } from "./lockstep.ts";

export type OutsideSimulator = { readonly info: SimulatorInfo; readonly start: StartSimulator };

/** The number that stands for a sequence of starts. */
export const worldSeed = (seed: string): number => new Random(seed).integer(0, 1e9 - 1);

/** Checks that it fits the task, and moves nothing. Without `worlds`, every start gives the one world, as it was left. */
export async function outsideSimulator(url: string, task: Task): Promise<OutsideSimulator> {
  const robot = await Robot.connect(url, task);
  const info = robot.link.simulator;
  await robot.close();
  if (!info?.lockstep)
    throw new InputError(
      `${url} is not a simulator in lock-step, and a scripted operator drives nothing else. ` +
        "Serve one with the Gymnasium adapter, or with `reins sim --lockstep`.",
    );
  const start: StartSimulator = (seed) => {
    const address = new URL(url);
    address.searchParams.set("world", randomUUID());
    address.searchParams.set("seed", String(worldSeed(seed)));
    return Promise.resolve({ url: info.worlds ? address.href : url, close: () => Promise.resolve() });
  };
  return { info, start };
}
