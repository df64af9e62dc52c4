/** Edits to a task file's text, which keep its comments. The text is the draft's only state. */
import { isSeq, parseDocument, YAMLMap } from "yaml";
import type { TopicSurvey } from "../../protocol/connect.ts";

export type Path = readonly (string | number)[];
export type Entry = Readonly<Record<string, unknown>>;

export const BLANK = "version: 1\nname: my-robot\nrate: 10\nhorizon: 200\nobservation: []\naction: []\n";

const STYLE = { flowCollectionPadding: false, lineWidth: 0 };
const GAPS_TOLERATED = 3;
const MESSAGES_OF_A_HEARTBEAT = 3;
const LIMIT_KEYS = ["limit", "min", "max", "max_step"];

/** Undefined while the text is not a YAML mapping. */
export function read(text: string): Entry | undefined {
  try {
    const document = parseDocument(text);
    const value: unknown = document.errors.length === 0 && document.toJS();
    return typeof value === "object" && value !== null ? (value as Entry) : undefined;
  } catch {
    return undefined;
  }
}

export function listAt(task: Entry | undefined, key: string): Entry[] {
  const list = task?.[key];
  return Array.isArray(list)
    ? list.map((entry: unknown) => (typeof entry === "object" && entry ? (entry as Entry) : {}))
    : [];
}

/** Undefined removes what is there. */
export function withValue(text: string, path: Path, value: unknown): string {
  const document = parseDocument(text);
  if (value === undefined) document.deleteIn(path);
  else document.setIn(path, document.createNode(value, { flow: Array.isArray(value) }));
  return document.toString(STYLE);
}

export function withEntry(text: string, key: string, entry: Entry): string {
  const document = parseDocument(text);
  const node = new YAMLMap();
  for (const [name, value] of Object.entries(entry)) node.set(name, document.createNode(value, { flow: true }));
  const list: unknown = document.get(key);
  if (!isSeq(list)) document.set(key, document.createNode([node]));
  else Object.assign(list, { flow: false }).add(node);
  return document.toString(STYLE);
}

/** The `max_age` that a topic needs, if it is slower than the task. Silence never earns "never": the sensor may be slow. */
export function maxAgeFor(text: string, { hz, longestGapMs }: TopicSurvey): { max_age?: number } {
  const rate = Number(read(text)?.rate);
  return hz > 0 && hz < rate ? { max_age: Math.ceil((GAPS_TOLERATED * longestGapMs * rate) / 1000) } : {};
}

/** A flag that is published over and over holds the robot when it stops coming. */
export function heartbeatFor(text: string, survey: TopicSurvey): { max_age?: number } {
  return (survey.messages ?? 0) < MESSAGES_OF_A_HEARTBEAT
    ? {}
    : { max_age: GAPS_TOLERATED, ...maxAgeFor(text, survey) };
}

/** Sets a key of a command. What the operator has set is no longer a guess. */
export function withCommandValue(text: string, index: number, key: string, value: unknown): string {
  const settled = LIMIT_KEYS.includes(key) ? "limit" : key;
  const marks = stringsOf(listAt(read(text), "action")[index]?.guessed);
  const changed = withValue(text, ["action", index, key], value);
  if (!marks.includes(settled)) return changed;
  const left = marks.filter((mark) => mark !== settled);
  return withValue(changed, ["action", index, "guessed"], left.length > 0 ? left : undefined);
}

export function withoutGuesses(text: string): string {
  return listAt(read(text), "action").reduce(
    (edited, { guessed }, index) => (guessed ? withValue(edited, ["action", index, "guessed"], undefined) : edited),
    text,
  );
}

/** Adds one field or joint to the observation, or takes it out. `array` is set for a joint. */
export function withObserved(
  text: string,
  survey: TopicSurvey,
  item: string,
  array: string | undefined,
  wanted: boolean,
): string {
  const { topic, type } = survey;
  const entries = listAt(read(text), "observation");
  const index = entries.findIndex((entry) => entry.topic === topic && entry.field === array && !entry.transform);
  const key = array ? "names" : "fields";
  if (index < 0) {
    const entry = { topic, type, ...(array && { field: array }), [key]: [item], ...maxAgeFor(text, survey) };
    return wanted ? withEntry(text, "observation", entry) : text;
  }
  const items = [...stringsOf(entries[index]?.[key]).filter((one) => one !== item), ...(wanted ? [item] : [])];
  return items.length > 0
    ? withValue(text, ["observation", index, key], items)
    : withValue(text, ["observation", index], undefined);
}

export function isObserved(task: Entry | undefined, topic: string, item: string, array: string | undefined): boolean {
  return listAt(task, "observation").some(
    (entry) =>
      entry.topic === topic && entry.field === array && stringsOf(entry[array ? "names" : "fields"]).includes(item),
  );
}

function stringsOf(value: unknown): string[] {
  return Array.isArray(value) ? value.map(String) : [];
}

const XYZ = ["x", "y", "z"];
const GRIPPER = { mode: "gripper", min: 0, max: 0.04 };

/** By message type, a cautious first entry, given the robot's joint names. */
const COMMAND_TEMPLATES: Readonly<Record<string, (names: readonly string[]) => Entry>> = {
  "geometry_msgs/Twist": () => ({ fields: XYZ.map((axis) => `linear.${axis}`), mode: "velocity", limit: 0.1 }),
  "geometry_msgs/TwistStamped": () => ({
    frame: "base_link",
    fields: XYZ.map((axis) => `twist.linear.${axis}`),
    mode: "velocity",
    limit: 0.1,
  }),
  "control_msgs/JointJog": (names) => ({ field: "velocities", names, mode: "velocity", limit: 0.3 }),
  // The message does not say whether its numbers are positions, and a zero sent as one would be a leap. So it is asked.
  "std_msgs/Float64MultiArray": (names) => ({ field: "data", names, limit: 0.3 }),
  "trajectory_msgs/JointTrajectory": (names) => ({
    field: "positions",
    names,
    mode: "position",
    limit: 3.14,
    max_step: 0.03,
  }),
  "geometry_msgs/PoseStamped": () => ({
    frame: "base_link",
    fields: XYZ.map((axis) => `pose.position.${axis}`),
    mode: "position",
    limit: 0.8,
    max_step: 0.01,
  }),
  "std_msgs/Float64": () => ({ fields: ["data"], ...GRIPPER, guessed: ["mode", "limit"] }),
  "control_msgs/GripperCommand": () => ({ fields: ["position"], ...GRIPPER }),
  "control_msgs/action/GripperCommand": () => ({ fields: ["command.position"], ...GRIPPER }),
};

export const COMMAND_TYPES = Object.keys(COMMAND_TEMPLATES);

/** A first entry for a command of one of those types. Its limits are marked as guessed. */
export function firstCommand(type: string, joints: readonly string[]): Entry {
  const entry = COMMAND_TEMPLATES[type]?.(joints);
  return { ...entry, guessed: entry?.guessed ?? ["limit"] };
}

/** What was typed in a box: a number, or a list with commas between. Other text stays, for the check to name. */
export function parseTyped(typed: string, kind: "text" | "names" | "numbers"): unknown {
  if (typed.trim() === "") return undefined;
  if (kind === "text") return typed.trim();
  const parts = typed
    .split(",")
    .map((part) => part.trim())
    .filter(Boolean);
  if (kind === "names") return parts;
  const numbers = parts.map((part) => (Number.isFinite(Number(part)) ? Number(part) : part));
  return numbers.length === 1 ? numbers[0] : numbers;
}
