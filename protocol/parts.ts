/** The parts of a robot that run as separate controllers, each with its own slice of the observation and the action. */
import { actionComponents, observationNames, type Task } from "./task.ts";

/** With the places of its values in the task's vectors, in the task's order. */
export type Part = {
  readonly name: string;
  readonly observation: readonly number[];
  readonly action: readonly number[];
};

/** An entry of a part is a value's whole name, or a topic, which means all of its values. */
export function isNamedBy(entry: string, name: string): boolean {
  return name === entry || name.startsWith(`${entry}.`) || name.startsWith(`${entry}[`);
}

export function partsOf(task: Task): Part[] {
  const placesOf = (entries: readonly string[], names: readonly string[]): number[] =>
    names.flatMap((name, at) => (entries.some((entry) => isNamedBy(entry, name)) ? [at] : []));
  const [observed, commanded] = [observationNames(task), actionComponents(task).map(({ name }) => name)];
  return (task.parts ?? []).map(({ name, observation, action }) => ({
    name,
    observation: placesOf(observation, observed),
    action: placesOf(action, commanded),
  }));
}
