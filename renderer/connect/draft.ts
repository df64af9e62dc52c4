/** Edits to a task file's text, which keep its comments. The text is the draft's only state. */
import { isSeq, parseDocument, YAMLMap } from "yaml";
import type { Survey, TopicSurvey } from "../../protocol/connect.ts";
import { parseCount, parseNumbers } from "../shell/typed-numbers.ts";

export type Path = readonly (string | number)[];
export type Entry = Readonly<Record<string, unknown>>;

export const BLANK = "version: 1\nname: my-robot\nrate: 10\nhorizon: 200\nobservation: []\naction: []\n";

const STYLE = { flowCollectionPadding: false, lineWidth: 0 };
const GAPS_TOLERATED = 3;
const MESSAGES_OF_A_HEARTBEAT = 3;
/** A camera's name has at most 40 letters, its number included. */
const LONGEST_STEM = 36;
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

export function valueAt(task: Entry | undefined, path: Path): unknown {
  return path.reduce<unknown>((value, key) => (value as Entry | null | undefined)?.[key], task);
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
  if (value === undefined) return document.hasIn(path) && document.deleteIn(path) ? document.toString(STYLE) : text;
  document.setIn(path, document.createNode(value, { flow: Array.isArray(value) }));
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

/** What was typed in a box. Text that should be numbers and is not stays, for the check to name. */
export function parseTyped(typed: string, kind: "text" | "names" | "numbers" | "count"): unknown {
  if (typed.trim() === "") return undefined;
  if (kind === "text") return typed.trim();
  if (kind === "names") return typed.split(/[,;]/).flatMap((part) => part.trim() || []);
  if (kind === "count") return Number.isNaN(parseCount(typed)) ? typed.trim() : parseCount(typed);
  const numbers = parseNumbers(typed);
  return numbers.length === 1 ? numbers[0] : numbers;
}

/** The words of the topic that tell it from the survey's other cameras, and a number if the draft has that name already. */
export function cameraNameFor(topic: string, { topics }: Survey, task: Entry | undefined): string {
  const wordsOf = (path: string): string[] => path.match(/[A-Za-z]\w*/g) ?? [];
  const others = topics.filter((one) => one.type.endsWith("Image") && !`${one.topic}/`.startsWith(`${topic}/`));
  const words = wordsOf(topic);
  const isOwn = (word: string): boolean => !others.some((other) => wordsOf(other.topic).includes(word));
  const stem = (words.find(isOwn) ?? words[0] ?? "camera").slice(0, LONGEST_STEM);
  const taken = new Set(listAt(task, "cameras").map(({ name }) => name));
  for (let copy = 1; ; copy++) {
    const name = copy === 1 ? stem : `${stem}_${copy}`;
    if (!taken.has(name)) return name;
  }
}
