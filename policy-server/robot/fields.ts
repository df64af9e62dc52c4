/** ROS messages to and from numbers, as a task file selects them. */
import { InputError } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { type ActionEntry, type Selection, shortType } from "../../protocol/task.ts";

type Node = Record<string, unknown>;

const isNode = (value: unknown): value is Node => typeof value === "object" && value !== null;
const segments = (path: string): string[] => path.split(/[.[\]]+/).filter(Boolean);

function lookUp(message: unknown, path: string, topic: string): unknown {
  return segments(path).reduce((node, key) => {
    if (isNode(node) && Object.hasOwn(node, key)) return node[key];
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
  return names.map((name) => {
    const index = carried.indexOf(name);
    return index < 0 || index >= values.length ? undefined : toNumber(values[index], `${field}[${name}]`, topic);
  });
}

export function namesIn(message: unknown): string[] | undefined {
  const names = isNode(message) ? (message.name ?? message.joint_names) : undefined;
  return Array.isArray(names) ? names.map(String) : undefined;
}

function blankMessage({ type, frame = "", names }: ActionEntry): Node {
  const still = (): Node => ({ linear: { x: 0, y: 0, z: 0 }, angular: { x: 0, y: 0, z: 0 } });
  // With no stamp in the header, rosbridge fills in the robot's own time.
  const header = { frame_id: frame };
  switch (shortType(type)) {
    case "geometry_msgs/Twist":
      return still();
    case "geometry_msgs/TwistStamped":
      return { header, twist: still() };
    case "sensor_msgs/JointState":
      return { header, name: names };
    case "control_msgs/JointJog":
      return { header, joint_names: names };
    default:
      return type.endsWith("Stamped") ? { header } : {};
  }
}

export function writeFields(entry: ActionEntry, values: readonly number[]): object {
  const message = blankMessage(entry);
  const place = (path: string, value: unknown): void => {
    const keys = segments(path);
    let node = message;
    keys.forEach((key, depth) => {
      const next = keys[depth + 1];
      if (next === undefined) node[key] = value;
      else if (!Object.hasOwn(node, key)) node[key] = /^\d+$/.test(next) ? [] : {};
      node = node[key] as Node;
    });
  };
  if (entry.fields) entry.fields.forEach((path, index) => place(path, values[index]));
  else place(entry.field ?? "", [...values]);
  return message;
}
