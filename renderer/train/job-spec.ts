/** From what is typed in the form to a job. The ranges of a method's settings are the server's to check. */
import type { DeviceChoice } from "../../protocol/devices.ts";
import { jobSpecSchema, type JobSpec } from "../../protocol/jobs.ts";
import type { MethodOption, MethodPlan } from "../../protocol/queries.ts";
import type { ModelKind } from "../../protocol/task.ts";
import { parseCount, parseNumber } from "../shell/typed-numbers.ts";

/** A setting whose default is a whole number this large counts something, and may be typed with thousands. */
const LEAST_COUNT = 100;

/** The fields that have been typed in, by name. An empty one means the default. */
export type Typed = Readonly<Record<string, string>>;

export type Choices = {
  readonly model?: ModelKind;
  readonly settings: Typed;
  readonly steps: string;
  readonly seed: string;
  readonly device: DeviceChoice;
  readonly episodes: string[] | undefined;
};

const numberIn = (text: string): number | undefined => (text.trim() === "" ? undefined : parseCount(text));

function valueOf({ name, default: usual, choices }: MethodOption, text: string): string | number | boolean {
  if (typeof usual === "boolean") return text === "true";
  const parse = Number.isInteger(usual) && Number(usual) >= LEAST_COUNT ? parseCount : parseNumber;
  const value = choices?.find((choice) => String(choice) === text) ?? (typeof usual === "number" ? parse(text) : text);
  if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`${name} must be a number, not "${text}".`);
  return value;
}

export function changedOptions({ options }: MethodPlan, typed: Typed): MethodOption[] {
  return options.filter(({ name, default: usual }) => typed[name]?.trim() && typed[name] !== String(usual));
}

/** Throws a sentence for the operator if a field makes no sense. */
export function jobSpecOf(plan: MethodPlan, { model, settings, steps, seed, device, episodes }: Choices): JobSpec {
  const values = changedOptions(plan, settings).map(
    (option) => [option.name, valueOf(option, settings[option.name]!)] as const,
  );
  const { data, error } = jobSpecSchema.safeParse({
    kind: "train",
    method: plan.name,
    ...(model && { model }),
    settings: Object.fromEntries(values),
    steps: numberIn(steps),
    seed: numberIn(seed),
    device,
    episodes,
  });
  if (data) return data;
  const field = error.issues[0]?.path[0];
  if (field === "steps") throw new Error("Updates must be a whole number from 1 to 1,000,000,000.");
  throw new Error(
    field === "seed" ? "The seed must be a whole number from 0 to 4,294,967,296." : error.issues[0]?.message,
  );
}
