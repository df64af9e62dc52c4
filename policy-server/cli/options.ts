/** The flags that several commands share, and how their values are read. */
import { InvalidArgumentError, Option } from "commander";
import { type DeviceChoice, DEVICES } from "../../protocol/devices.ts";
import type { Settings } from "../../protocol/policy.ts";
import { REWARD_KINDS } from "../../protocol/rewards.ts";
import { type ModelKind, MODELS } from "../../protocol/task.ts";

export type JsonFlag = { readonly json?: boolean };
export type LearningFlags = {
  readonly model?: ModelKind;
  readonly set: Settings;
  readonly device: DeviceChoice;
  readonly threads: number;
  readonly reward?: string;
  readonly teacher?: string;
};

export function numberFrom(least: number, most: number, { whole = true } = {}): (text: string) => number {
  return (text) => {
    const value = text.trim() === "" ? NaN : Number(text);
    if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`It must be a ${whole ? "whole " : ""}number from ${least} to ${most}.`);
  };
}

/** Values with commas between. The flag may also be repeated. */
export function listOf<Value>(parse: (text: string) => Value): (text: string, before?: Value[]) => Value[] {
  return (text, before = []) => {
    const parts = text.split(",").map((part) => part.trim());
    if (parts.includes("")) throw new InvalidArgumentError("It must be one or more values, with commas between.");
    return [...before, ...parts.map(parse)];
  };
}

function addSetting(text: string, settings: Settings): Settings {
  const [, name, value] = /^([A-Za-z][\w-]*)=(.+)$/.exec(text) ?? [];
  if (!name || !value) throw new InvalidArgumentError("It must look like name=value. `reins methods` lists the names.");
  const key = name.replace(/-(\w)/g, (_, letter: string) => letter.toUpperCase());
  const parsed =
    value === "true" || value === "false" ? value === "true" : Number.isNaN(Number(value)) ? value : Number(value);
  return { ...settings, [key]: parsed };
}

export const flag = {
  workspace: (): Option => new Option("--workspace <folder>", "where episodes, feedback and policies are kept"),
  task: (): Option => new Option("--task <task>", "a built-in task's name, or a task file"),
  robot: (): Option => new Option("--robot <url>", "a rosbridge address, such as ws://localhost:9090"),
  guard: (): Option => new Option("--guard <url>", "the robot's runner, such as ws://robot:9091"),
  guardToken: (): Option =>
    new Option("--guard-token <file>", "holds the runner's token (default: $REINS_GUARD_TOKEN)"),
  learnerToken: (): Option =>
    new Option("--learner-token <file>", "holds the learner's token (default: $REINS_LEARNER_TOKEN)"),
  port: (fallback: number): Option =>
    new Option("--port <number>", "the port to listen on; 0 takes any free one")
      .argParser(numberFrom(0, 65535))
      .default(fallback),
  method: (): Option => new Option("--method <name>", "how to learn; `reins methods` lists them"),
  model: (): Option =>
    new Option("--model <kind>", "one step at a time, or plans of several (default: the task's, or else mlp)").choices(
      MODELS,
    ),
  policy: (): Option => new Option("--policy <version>", "a version such as v0012, latest, or best").default("latest"),
  episodes: (): Option => new Option("--episodes <count>", "how many episodes to run").argParser(numberFrom(1, 1e6)),
  seed: (): Option => new Option("--seed <number>", "makes the run repeat exactly").argParser(numberFrom(0, 2 ** 32)),
  yes: (): Option => new Option("--yes", "move a robot without asking first"),
  fresh: (): Option => new Option("--fresh", "train anew from the logs, instead of going on from the newest policy"),
  device: (): Option => new Option("--device <device>", "where to train").choices(["auto", ...DEVICES]).default("auto"),
  threads: (): Option =>
    new Option("--threads <count>", "CPU threads for training").argParser(numberFrom(1, 256)).default(1),
  reward: (): Option =>
    new Option(
      "--reward <source>",
      `for a method that takes one: ${REWARD_KINDS.join(", ")}, or a version that learned one`,
    ),
  teacher: (): Option =>
    new Option("--teacher <source>", "for a method that takes one: a version, an .onnx file, topic, or none"),
  only: (): Option => new Option("--only <episodes>", "go by these alone: ids or numbers, with commas between"),
  instruction: (): Option =>
    new Option("--instruction <text>", "what a policy server is told to do (default: the task's)"),
  set: (): Option =>
    new Option("--set <name=value>", "change a setting of the method; may be repeated")
      .argParser(addSetting)
      .default({}, "none"),
};

/** `teacher` only holds the place, so that a method without one is refused before `teacherSetting` brings a file in. */
export function settingsOf({ set, reward, teacher }: LearningFlags): Settings {
  return { ...set, ...(reward !== undefined && { reward }), ...(teacher !== undefined && { teacher: "auto" }) };
}

/** `auto` may pick another device next time, so a run that must repeat uses the CPU. */
export function deviceFor(device: DeviceChoice, seed: number | undefined): DeviceChoice {
  return device === "auto" && seed !== undefined ? "cpu" : device;
}

export function anySeed(): number {
  return Math.floor(Math.random() * 2 ** 31);
}
