import { Simulator } from "../../../sim/simulator.ts";
import { prioritise } from "../../teaching/priority.ts";
import { anySeed, type JsonFlag } from "../options.ts";
import { resolveTask, sceneOf } from "../tasks.ts";
import { interruption, print, untilAborted } from "../terminal.ts";

type SimFlags = JsonFlag & {
  readonly task: string;
  readonly port: number;
  readonly lockstep?: boolean;
  readonly seed?: number;
};

export async function sim(flags: SimFlags): Promise<void> {
  const signal = interruption();
  const { task } = await resolveTask(flags.task);
  const { port, lockstep = false, seed = anySeed() } = flags;
  const simulator = await Simulator.start({
    scene: sceneOf(task),
    port,
    rate: task.rate,
    lockstep,
    seed: `sim/${seed}`,
  });
  if (!lockstep) prioritise(process.pid, "ahead");
  const pace = lockstep ? "in lock-step" : "in real time";
  print(
    flags,
    { url: simulator.url, task: task.name, lockstep },
    `Simulating ${task.name} ${pace} at ${simulator.url}`,
  );
  await untilAborted(signal);
  await simulator.close();
}
