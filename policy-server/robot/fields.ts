/** ROS messages to numbers, as a task file selects them. */
import { InputError } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import type { Selection } from "../../protocol/task.ts";

type Node = Record<string, unknown>;

const isNode = (value: unknown): value is Node => typeof value === "object" && value !== null;
export const segments = (path: string): string[] => path.split(/[.[\]]+/).filter(Boolean);

/** ROS 1 and ROS 2 spell the parts of a time differently, and a task file may use either. */
const OTHER_SPELLING = new Map([
  ["sec", "secs"],
  ["secs", "sec"],
  ["nanosec", "nsecs"],
  ["nsecs", "nanosec"],
]);

function lookUp(message: unknown, path: string, topic: string): unknown {
  return segments(path).reduce((parent, key) => {
    // An array of bytes comes in base64.
    const node: unknown = typeof parent === "string" && /^\d+$/.test(key) ? [...Buffer.from(parent, "base64")] : parent;
    if (isNode(node) && Object.hasOwn(node, key)) return node[key];
    const other = OTHER_SPELLING.get(key);
    if (other && isNode(node) && Object.hasOwn(node, other)) return node[other];
    const hint = Array.isArray(node)
      ? ` That array has ${node.length} entries.`
      : didYouMean(key, isNode(node) ? Object.keys(node) : []);
    throw new InputError(`Messages on ${topic} have no field ${path}.${hint}`);
  }, message);
}

function toNumber(value: unknown, path: string, topic: string): number {
  // rosbridge sends NaN and the infinities as null.
  if (value === null) return NaN;
  if (typeof value === "number" || typeof value === "boolean") return Number(value);
  throw new InputError(`The field ${path} on ${topic} is not a number. Name a numeric field in the task file.`);
}

/** The selected numbers. A name that this message does not carry gives undefined: joints may be spread over several. */
export function readFields(
  { topic, fields, field = "", names = [] }: Selection,
  message: unknown,
): (number | undefined)[] {
  if (fields) return fields.map((path) => toNumber(lookUp(message, path, topic), path, topic));
  const values = lookUp(message, field, topic);
  const carried = namesIn(message);
  if (!Array.isArray(values) || !carried) {
    throw new InputError(
      `Messages on ${topic} have no array "${field}" with names to match. Use "fields" in the task file instead.`,
    );
  }
  const places = new Map<string, number>();
  carried.forEach((name, index) => places.has(name) || places.set(name, index));
  return names.map((name) => {
    const index = places.get(name) ?? Infinity;
    return index >= values.length ? undefined : toNumber(values[index], `${field}[${name}]`, topic);
  });
}

export function namesIn(message: unknown): string[] | undefined {
  const names = isNode(message) ? (message.name ?? message.joint_names) : undefined;
  return Array.isArray(names) ? names.map(String) : undefined;
}
