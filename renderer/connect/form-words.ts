/** What the form calls each part of a task, so that a failed check can speak of boxes and not of lines. */
import type { TaskProblem } from "../../protocol/connect.ts";
import { valueAt, type Entry, type Path } from "./draft.ts";

export const SECTIONS = { observation: "Observation", cameras: "Cameras", hold_when: "Holds when", action: "Commands" };

const LABELS: Readonly<Record<string, string>> = {
  name: "Name",
  rate: "Rate, Hz",
  horizon: "Most ticks",
  "reset.service": "Reset service",
  "success.topic": "Success topic",
  "observation.max_age": "Stale after",
  "observation.tare": "Tare",
  "observation.low_pass": "Low-pass, Hz",
  "cameras.name": "Camera's name",
  "cameras.max_age": "Stale after, ticks",
  "action.names": "Joints, in the message's order",
  "action.fields": "Fields",
  "action.mode": "Mode",
  "action.limit": "Limit ±",
  "action.min": "or min",
  "action.max": "and max",
  "action.max_step": "Most a tick",
  "action.frame": "Frame",
  "action.target.min": "Least x, y, z",
  "action.target.max": "Greatest x, y, z",
  "action.target.axes": "Axes",
  "action.measured.topic": "Measured on",
};

const keysOf = (path: Path): string[] => path.filter((key) => typeof key === "string");

/** A key that has no box goes by its name in task.yaml. */
export function labelOf(path: Path): string {
  return (
    LABELS[keysOf(path).join(".")] ??
    keysOf(path)
      .slice(Number(typeof path[1] === "number"))
      .join(".")
  );
}

export function describeProblem({ path, message }: TaskProblem, task: Entry | undefined): string {
  const section = (SECTIONS as Record<string, string | undefined>)[path[0] ?? ""];
  if (!section) return `${path.length > 0 ? `"${labelOf(path)}"` : "The task"} ${message}`;
  if (path.length === 1) {
    const isEmpty = (valueAt(task, path) as unknown[] | undefined)?.length === 0;
    return isEmpty ? `Add a topic under ${section}.` : `"${section}" ${message}`;
  }
  const topic = valueAt(task, [...path.slice(0, 2), "topic"]);
  const entry = typeof topic === "string" ? topic : `entry ${Number(path[1]) + 1}`;
  return `Under ${section}, ${path.length > 2 ? `"${labelOf(path)}" of ` : ""}${entry} ${message}`;
}
