/** Task files for data that comes without one. */
import { Document, isScalar, visit } from "yaml";
import { clamp } from "../../protocol/numbers.ts";
import {
  type ActionEntry,
  type Camera,
  entryComponents,
  type Source,
  type Task,
  TASK_VERSION,
} from "../../protocol/task.ts";
import { parseTask, type TaskFile } from "../workspace/task-file.ts";
import type { Draft } from "./source.ts";

export const DEFAULT_RATE = 10;
export const ARRAY_TYPE = "std_msgs/Float64MultiArray";
const MOST_CAMERAS = 8;
/** Of the range that was seen, on each side, so that more data of the same kind fits. */
const MARGIN = 0.1;
const HEADING = `# Made from imported data, and enough to train on. Before it drives a robot, check every topic,
# mode and limit: the data does not say what is safe.
`;

export type Range = { min: number; max: number };

export const slots = (size: number, from = 0): string[] =>
  Array.from({ length: size }, (_, index) => `data[${from + index}]`);

/** A name such as observation.state as the topic /observation/state. */
export const topicFor = (key: string): string => `/${key.replace(/[./]+/g, "/").replace(/[^\w/]/g, "_")}`;

/** The name that a task can give the camera `key`, such as wrist for observation.images.wrist. */
export function cameraName(key: string): string {
  const bare = key
    .replace(/^\/|^observation\.(images\.)?/, "")
    .replace(/[_/](image(_raw|_color)?|rgb)(\/compressed)?$/, "");
  return bare
    .replace(/\W/g, "_")
    .replace(/^(?![A-Za-z])/, "camera_")
    .slice(0, 40);
}

/** The keys by their cameras' names. Where two would share one, the later gets a number. */
export function cameraNames(keys: readonly string[]): Map<string, string> {
  const named = new Map<string, string>();
  for (const key of keys) {
    let name = cameraName(key);
    for (let copy = 2; named.has(name); copy++) name = `${cameraName(key).slice(0, 35)}_${copy}`;
    named.set(name, key);
  }
  return named;
}

/** For each source, how its values change in a tick. Rates of change are left out, unless there is nothing else. */
export function motionEntries(observation: readonly Source[]): ActionEntry[] {
  const isRate = (name: string): boolean => /twist|velocit|acceleration|[._]vel$/.test(name);
  const places = observation.flatMap((source): Source[] => {
    const [fields, names] = [source.fields, source.names].map((list) => list?.filter((name) => !isRate(name)));
    return (fields ?? names)?.length && !isRate(source.field ?? "") ? [{ ...source, fields, names }] : [];
  });
  return (places.length > 0 ? places : observation).map((measured) => ({
    topic: `/motion${measured.topic}`,
    ...(measured.names
      ? { type: "control_msgs/JointJog", field: "displacements", names: measured.names }
      : { type: ARRAY_TYPE, fields: slots(measured.fields?.length ?? 0) }),
    mode: "delta",
    limit: 1,
    measured,
    guessed: ["mode"],
  }));
}

export function draftOf(
  parts: Pick<Task, "name" | "rate" | "observation" | "action"> & { readonly cameras: readonly Camera[] },
  hasLimits = false,
): Draft {
  const { name, rate, observation, action } = parts;
  const cameras = parts.cameras.slice(0, MOST_CAMERAS);
  return {
    hasLimits: hasLimits && action.length > 0,
    task: {
      version: TASK_VERSION,
      name: name.slice(0, 200) || "imported",
      rate: clamp(rate, 0.1, 500),
      horizon: 1,
      observation,
      ...(cameras.length > 0 && { cameras }),
      action: action.length > 0 ? action : motionEntries(observation),
    },
  };
}

/** `ranges` has one for each action value, or none if the data has no actions. */
export function finishDraft({ task, hasLimits }: Draft, horizon: number, ranges: readonly Range[]): TaskFile {
  const left = [...ranges];
  const bounded = (entry: ActionEntry): ActionEntry => {
    const limits = entryComponents(entry).map(({ mode }) => limitsAround(left.shift()!, mode === "position"));
    return { ...entry, limit: undefined, min: limits.map(({ min }) => min), max: limits.map(({ max }) => max) };
  };
  const marked = ({ guessed = [], ...entry }: ActionEntry): ActionEntry => ({
    ...entry,
    guessed: [...guessed, "limit"],
  });
  const action = hasLimits ? task.action : (ranges.length > 0 ? task.action.map(bounded) : task.action).map(marked);
  return parseTask(HEADING + toYaml({ ...task, horizon, action }), "The task made from this data");
}

function limitsAround({ min, max }: Range, isPosition: boolean): Range {
  // Any other command must allow 0, which holds the robot.
  const [low, high] = isPosition ? [min, max] : [Math.min(0, min), Math.max(0, max)];
  const margin = MARGIN * (high - low || Math.abs(high) || 1);
  const unit = 10 ** Math.floor(Math.log10(margin));
  const tidy = (units: number): number => Number((units * unit).toPrecision(12));
  return { min: tidy(Math.floor((low - margin) / unit)), max: tidy(Math.ceil((high + margin) / unit)) };
}

function toYaml(task: Task): string {
  const document = new Document(JSON.parse(JSON.stringify(task)));
  visit(document, { Seq: (_, list) => void (list.flow = list.items.every(isScalar)) });
  return document.toString({ flowCollectionPadding: false, lineWidth: 120 });
}
