import { expect, onTestFinished } from "vitest";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import { Station } from "../../policy-server/control/station.ts";
import { Robot, type RobotOptions } from "../../policy-server/robot/robot.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import type { Step } from "../../protocol/episode.ts";
import { eventually } from "./client.ts";
import { SHELF_TASK } from "./mock-robot.ts";
import { constantPolicy } from "./policies.ts";
import { scratch } from "./processes.ts";

// A generous age, so that a busy test machine is not taken for a stale robot.
export const TASK = SHELF_TASK.replace("names: [shoulder, elbow]", "names: [shoulder, elbow]\n    max_age: 8");
export const withAction = (yaml: string) => TASK.replace(/action:[^]*reset:/, `action:\n${yaml}\nreset:`);

/** A recording station on the robot at `url`, with a policy that always asks for `action`. */
export async function stationOn(url: string, text = TASK, action = [0.125, 0], options?: RobotOptions) {
  const file = parseTask(text, "task");
  const workspace = await Workspace.claim(scratch(), expect.unreachable, file);
  const station = new Station(await Robot.connect(url, file.task, options), { store: workspace.episodes });
  onTestFinished(() => station.close());
  const load = (values: number[], id?: string) => PolicyRuntime.load(constantPolicy(file.task, values, id), file.task);
  station.offer(await load(action));
  const steps: Step[] = [];
  station.on("tick", ({ step }) => steps.push(step));
  const ticks = async (count: number) => {
    const goal = steps.length + count;
    await eventually(() => steps.length).toBeGreaterThanOrEqual(goal);
  };
  const drive = async () => {
    station.handle({ type: "start" });
    await ticks(2);
  };
  const outcomes = async () => (await workspace.episodes.list()).map(({ outcome }) => outcome);
  const held = (cause: RegExp) =>
    eventually(() => station.control).toEqual({ mode: "held", cause: expect.stringMatching(cause) });
  return { station, workspace, steps, ticks, drive, load, outcomes, held };
}
