import type { Random } from "../../protocol/random.ts";
import type { NumberArray } from "../engine/arrays.ts";
import type { AsTensors, Tensors } from "../engine/eager.ts";
import type { Arrays } from "../engine/step.ts";
import type { Algorithm, StageLog, Stages, Use } from "./method.ts";

export type Plan = readonly (readonly [stage: string, updates: number])[];

/** Stages in a fixed order. From logs alone the last one never ends. While data still comes in, the order repeats. */
export function schedule(plan: Plan, use: Use): Stages["next"] {
  const length = plan.reduce((sum, [, updates]) => sum + updates, 0);
  return (log) => {
    const made = Object.values(log).reduce((sum, { updates }) => sum + updates, 0);
    let left = use === "online" ? made % length : made;
    return (plan.find(([, updates]) => (left -= updates) < 0) ?? plan.at(-1)!)[0];
  };
}

export type Stage<State> = {
  sample(random: Random, log: StageLog): object;
  update(state: AsTensors<State>, batch: never): Stepped<State>;
};
export type Stepped<State> = { state: AsTensors<State>; metrics: Tensors };

/** One kind of update, with a batch of its own form. */
export function stage<State, Batch extends Arrays>(
  sample: (random: Random, log: StageLog) => Batch,
  update: (state: AsTensors<State>, batch: AsTensors<Batch>) => Stepped<State>,
): Stage<State> {
  const erased: unknown = update;
  return { sample, update: erased as Stage<State>["update"] };
}

/** A stage that only marks its place in the log. */
export function pause<State>(): Stage<State> {
  return { sample: () => [], update: (state) => ({ state, metrics: {} }) };
}

/** A stage of one part of the state, as a stage of the whole. */
export function within<State, Name extends keyof State>(name: Name, part: Stage<State[Name]>): Stage<State> {
  return {
    sample: (random, log) => part.sample(random, log),
    update(whole, batch) {
      const { state, metrics } = part.update((whole as Record<Name, AsTensors<State[Name]>>)[name], batch);
      return { state: { ...whole, [name]: state }, metrics };
    },
  };
}

/** The part of an algorithm that learns, from its stages. Only `next` chooses among them. */
export function inStages<State>(
  stages: Readonly<Record<string, Stage<State>>>,
  next: Stages["next"],
): Pick<Algorithm<State, Opaque>, "stages" | "sample" | "update"> {
  return {
    stages: { names: Object.keys(stages), next },
    sample: (random, name = "", log = {}) => stages[name]!.sample(random, log) as Opaque,
    update: (state, batch, name = "") => stages[name]!.update(state, batch as never),
  };
}

/** A batch whose form only its stage knows. */
export type Opaque = Readonly<Record<string, NumberArray>>;
