/** Workspaces of any size, written straight to the disk. */
import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { EpisodeEncoder } from "../../policy-server/workspace/episode-encoder.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { Entry } from "../../protocol/feedback.ts";
import { Random } from "../../protocol/random.ts";
import { SHELF_TASK } from "./mock-robot.ts";

const { task } = parseTask(SHELF_TASK, "task");
const BEGAN_MS = Date.parse("2025-01-01T00:00:00Z");

/** Of SHELF_TASK, with the demos e1, e2 and so on. */
export function writeWorkspace(folder: string, episodes: number, steps = 40): string {
  mkdirSync(join(folder, "episodes"), { recursive: true });
  writeFileSync(join(folder, "task.yaml"), SHELF_TASK);
  for (let number = 1; number <= episodes; number++) writeEpisode(folder, number, { steps });
  return folder;
}

/** `cut` leaves the file as a kill would. `messageBytes` is what the robot sends at each step. */
export function writeEpisode(folder: string, number: number, { steps = 40, cut = false, messageBytes = 0 }): string {
  const [id, startedAt] = [`e${number}`, new Date(BEGAN_MS + number).toISOString()];
  const encoder = new EpisodeEncoder({ version: 1, id, number, startedAt, kind: "demo", operator: "person", task });
  const path = join(folder, "episodes", `${id}.mcap`);
  const file = openSync(path, "w");
  const random = new Random(number, "steps");
  const values = (count: number): number[] => Array.from({ length: count }, () => random.uniform(-0.2, 0.2));
  for (let step = 0; step < steps; step++) {
    const [time, message] = [step / task.rate, { data: "x".repeat(messageBytes) }];
    if (messageBytes > 0) encoder.message({ topic: "/bulk", type: "std_msgs/String", time, message });
    const unaided = { proposal: null, input: null, policy: null, reward: null };
    encoder.step({ time, observation: values(4), action: values(2), driver: "human", ...unaided });
    if (step % 5 === 4) writeSync(file, encoder.take());
  }
  const end = { cause: null, time: steps / task.rate, observation: values(4), reward: null };
  if (!cut) writeSync(file, encoder.finish({ reason: "success", ...end }).bytes);
  closeSync(file);
  return path;
}

/** The lines have the ids f0, f1 and so on. */
export function writeFeedback(folder: string, count: number, entryAt: (index: number) => Entry): void {
  const lines = Array.from({ length: count }, (_, index) => {
    const stamp = { version: 1, id: `f${index}`, at: new Date(BEGAN_MS + 1000 * index).toISOString(), by: "person" };
    return `${JSON.stringify({ ...stamp, ...entryAt(index) })}\n`;
  });
  writeFileSync(join(folder, "feedback.jsonl"), lines.join(""));
}

/** Labels of a second, and now and then a mark or a note: about 400 bytes a line. */
export function usualFeedback(episodes: number): (index: number) => Entry {
  const random = new Random("feedback");
  return (index) => {
    const episode = `e${1 + (index % episodes)}`;
    if (index % 7 === 5) return { kind: "mark", episode, mark: index % 2 ? "good" : "bad" };
    if (index % 7 === 6) return { kind: "note", episode, text: `Note ${index}` };
    const actions = Array.from({ length: 10 }, () => [random.uniform(-0.2, 0.2), random.uniform(-0.2, 0.2)]);
    return { kind: "label", episode, start: index % 30, actions };
  };
}

/** Each clip beats the next, so every answer bears on every other. */
export function chainedComparisons(episodes: number): (index: number) => Entry {
  const clip = (index: number) => {
    const start = Math.floor(index / episodes);
    return { episode: `e${1 + (index % episodes)}`, start, end: start + 3 };
  };
  return (index) => ({ kind: "comparison", left: clip(index), right: clip(index + 1), choice: "left" });
}

export const jointNames = (count: number): string[] => Array.from({ length: count }, (_, at) => `joint_${at}`);

/** Every joint is observed and commanded by its name, in position mode. */
export function wideTask(joints: number): string {
  const selection = `type: sensor_msgs/JointState, field: position, names: [${jointNames(joints).join(", ")}]`;
  return `version: 1
name: wide
rate: 10
horizon: 200
observation:
  - { topic: /joint_states, ${selection}, max_age: 50 }
action:
  - { topic: /joint_command, ${selection}, mode: position, limit: 1, max_step: 0.01 }
`;
}
