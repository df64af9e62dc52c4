/** What a task says of the geometry of its observation. Everything here is an index into the observation. */
import { allMeasuredSources, componentNames, observationNames, shortType, type Task } from "./task.ts";

export const MOST_POINTS = 100;
const POSITION = /^(.*\.(?:position|translation|point))\.[xyz]$/;
const QUATERNION = /^(.*\.(?:orientation|rotation|quaternion))\.[xyzw]$/;

/** An entry of `points` is an index, a value's whole name, or a joint's name or a field that only one value has. */
export function placesNamed(task: Task, entry: number | string): number[] {
  const names = observationNames(task);
  if (typeof entry === "number") return entry < names.length ? [entry] : [];
  if (names.includes(entry)) return [names.indexOf(entry)];
  const keys = task.observation.flatMap(({ names: joints, fields }) => fields ?? joints ?? []);
  return keys.flatMap((key, at) => (key === entry ? [at] : []));
}

/** Those that the task declares, and then those that its messages imply. Each has 2 or 3 coordinates. */
export function pointsOf(task: Task): number[][] {
  const declared = Object.values(task.points ?? {}).map((point) => point.flatMap((entry) => placesNamed(task, entry)));
  const taken = new Set(declared.flat());
  const implied = groupsOf(task, POSITION, "geometry_msgs/Point")
    .map((axes) => ["x", "y", "z"].map((axis) => axes.get(axis)))
    .flatMap(([x, y, z]) => (x === undefined || y === undefined ? [] : [z === undefined ? [x, y] : [x, y, z]]));
  return [...declared, ...implied.filter((point) => !point.some((at) => taken.has(at)))];
}

/** The quaternions that are observed whole. */
export function quaternionsOf(task: Task): number[][] {
  return groupsOf(task, QUATERNION, "geometry_msgs/Quaternion")
    .filter((axes) => axes.size === 4)
    .map((axes) => [...axes.values()]);
}

/** For each action value, the observed value that measures it, if it is a position and there is one. */
export function measuredIndices(task: Task): (number | undefined)[] {
  const places = new Map(observationNames(task).map((name, at) => [name, at]));
  const modes = task.action.flatMap((entry) =>
    (entry.fields ?? entry.names ?? []).map((key) => (entry.grippers?.includes(key) ? "gripper" : entry.mode)),
  );
  return allMeasuredSources(task).map((source, at) =>
    source && modes[at] === "position" ? places.get(componentNames(source)[0]!) : undefined,
  );
}

/** By axis, the values whose names share what `pattern` captures, or that make up a message of `type`. */
function groupsOf(task: Task, pattern: RegExp, type: string): Map<string, number>[] {
  const groups = new Map<string, Map<string, number>>();
  const owners = task.observation.flatMap((source) =>
    componentNames(source).map((name) => ({ name, owner: shortType(source.type) === type ? source.topic : undefined })),
  );
  owners.forEach(({ name, owner = pattern.exec(name)?.[1] }, at) => {
    if (owner) groups.set(owner, (groups.get(owner) ?? new Map<string, number>()).set(name.at(-1)!, at));
  });
  return [...groups.values()];
}
