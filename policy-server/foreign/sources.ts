/** What a task offers to a policy's ports: runs of observed values, and cameras. */
import { pointsOf } from "../../protocol/points.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { componentNames, observationNames, type Task } from "../../protocol/task.ts";

export type Group = { readonly label: string; readonly indices: readonly number[] };

export const range = (length: number, first = 0): number[] => Array.from({ length }, (_, at) => first + at);

/** Each entry of the observation, the parts of an entry that share a name, and the task's points. No two hold the same values. */
export function groupsOf(task: Task): Group[] {
  const groups: Group[] = [];
  let first = 0;
  for (const source of task.observation) {
    const names = componentNames(source);
    const stems = names.map((name) => name.replace(/\[[^[]*\]$|\.[xyzw]$/, ""));
    const parts = [...new Set(stems)];
    groups.push({ label: parts.length === 1 ? parts[0]! : source.topic, indices: range(names.length, first) });
    for (const label of parts)
      groups.push({ label, indices: stems.flatMap((stem, at) => (stem === label ? first + at : [])) });
    first += names.length;
  }
  const points = pointsOf(task);
  Object.keys(task.points ?? {}).forEach((label, at) => points[at] && groups.push({ label, indices: points[at] }));
  const distinct = new Map<string, Group>();
  for (const group of groups) if (!distinct.has(group.indices.join())) distinct.set(group.indices.join(), group);
  return [...distinct.values()];
}

/** As "0-3,7". */
export function spelled(indices: readonly number[]): string {
  const runs: [number, number][] = [];
  for (const index of indices) {
    if (runs.at(-1)?.[1] === index - 1) runs.at(-1)![1] = index;
    else runs.push([index, index]);
  }
  return runs.map(([first, last]) => (first === last ? `${first}` : `${first}-${last}`)).join(",");
}

/** From "3" or "0-2", counting from 0; undefined if it is neither. */
export function indicesOfRange(text: string, length: number): number[] | undefined {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(text.trim()) ?? [];
  if (first === undefined) return undefined;
  if (Number(last) >= length || Number(last) < Number(first))
    throw new Error(`"${text}" is not within 0-${length - 1}`);
  return range(Number(last) - Number(first) + 1, Number(first));
}

/** From indices, ranges, topics and the names of values or groups, with commas between them. */
export function indicesOf(source: string, task: Task): number[] {
  const [names, groups] = [observationNames(task), groupsOf(task)];
  return source.split(",").flatMap((given) => {
    const item = given.trim();
    const named = names.flatMap((name, at) => (name === item || name.startsWith(`${item}.`) ? at : []));
    const found = indicesOfRange(item, names.length) ?? groups.find(({ label }) => label === item)?.indices ?? named;
    if (found.length === 0)
      throw new Error(
        `the task observes no "${item}".${didYouMean(item, [...groups.map(({ label }) => label), ...names])}`,
      );
    return found;
  });
}

export function describeValues(indices: readonly number[], task: Task): string {
  const names = observationNames(task);
  const [first, last] = [names[indices[0]!], names[indices.at(-1)!]];
  return indices.length === 1 ? `value ${indices[0]}, ${first}` : `values ${spelled(indices)}, ${first} to ${last}`;
}
