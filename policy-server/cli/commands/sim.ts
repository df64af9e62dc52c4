import { readFile, writeFile } from "node:fs/promises";
import { stringify } from "yaml";
import { codeOf, InputError, messageOf } from "../../../protocol/errors.ts";
import { Simulator } from "../../../sim/simulator.ts";
import { UserScene } from "../../../sim/user-scene.ts";
import { prioritise } from "../../rpc/priority.ts";
import { decodeText } from "../../workspace/text.ts";
import { anySeed, type JsonFlag } from "../options.ts";
import { resolveTask, sceneOf } from "../tasks.ts";
import { interruption, print, untilAborted, warn } from "../terminal.ts";

type SimFlags = JsonFlag & {
  readonly task: string;
  readonly scene?: string;
  readonly writeTask?: string;
  readonly port: number;
  readonly lockstep?: boolean;
  readonly seed?: number;
};

export async function sim(flags: SimFlags): Promise<void> {
  const signal = interruption();
  const { lockstep = false } = flags;
  const { task, simulator } = await (flags.scene ? startOwn(flags.scene, flags) : startBuiltIn(flags));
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

type Started = { readonly task: { readonly name: string }; readonly simulator: Simulator | UserScene };

async function startBuiltIn({
  task: name,
  writeTask,
  port,
  lockstep = false,
  seed = anySeed(),
}: SimFlags): Promise<Started> {
  const { task, text } = await resolveTask(name);
  await keepTask(writeTask, text);
  const simulator = await Simulator.start({
    scene: sceneOf(task),
    port,
    rate: task.rate,
    lockstep,
    seed: `sim/${seed}`,
  });
  return { task, simulator };
}

async function startOwn(path: string, { writeTask, port, lockstep = false }: SimFlags): Promise<Started> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new InputError(`Cannot read the scene ${path}: ${messageOf(error)}.`);
  });
  const simulator = await UserScene.start({ path, text: decodeText(bytes), port, lockstep });
  const { task, missing } = simulator;
  if (missing.length > 0)
    warn(`These meshes are missing, and a small shape stands in for each: ${missing.join(", ")}.`);
  await keepTask(writeTask, stringify(task, { aliasDuplicateObjects: false }));
  return { task, simulator };
}

/** A file that is there already may hold the user's edits. */
async function keepTask(path: string | undefined, text: string): Promise<void> {
  if (!path) return;
  await writeFile(path, text, { flag: "wx" }).catch((error: unknown) => {
    if (codeOf(error) !== "EEXIST") throw new InputError(`Cannot write the task file ${path}: ${messageOf(error)}.`);
    warn(`${path} is there already, and is left as it is.`);
  });
}
