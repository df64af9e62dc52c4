/** The parts of a robot that run as separate controllers, each with its own slice of the observation and the action. */
import { actionComponents, observationNames, type Task } from "./task.ts";

/** With the places of its values in the task's vectors, in the task's order. */
export type Part = {
  readonly name: string;
  readonly observation: readonly number[];
  readonly action: readonly number[];
};

/** The entries of a part that would name a value: its whole name, and whatever that begins with, such as its topic. */
export function entriesNaming(name: string): string[] {
  return [name, ...Array.from(name.matchAll(/[.[]/g), ({ index }) => name.slice(0, index))];
}

export function partsOf(task: Task): Part[] {
  const placesOf = (entries: readonly string[], names: readonly string[]): number[] => {
    const given = new Set(entries);
    return names.flatMap((name, at) => (entriesNaming(name).some((entry) => given.has(entry)) ? [at] : []));
  };
  const [observed, commanded] = [observationNames(task), actionComponents(task).map(({ name }) => name)];
  return (task.parts ?? []).map(({ name, observation, action }) => ({
    name,
    observation: placesOf(observation, observed),
    action: placesOf(action, commanded),
  }));
}
