import { setTimeout as sleep } from "node:timers/promises";
import type { DeviceChoice } from "../../../protocol/devices.ts";
import { InputError } from "../../../protocol/errors.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import { checkDevice, chooseDevice } from "../../engine/devices.ts";
import { Robot } from "../../robot/robot.ts";
import type { JsonFlag } from "../options.ts";
import { DEFAULT_TASK, resolveTask } from "../tasks.ts";
import { print, table } from "../terminal.ts";

const LISTEN_MS = 1000;

type Check = { readonly name: string; readonly ok: boolean; readonly detail: string };

export async function doctor(
  flags: JsonFlag & { readonly device: DeviceChoice; readonly task?: string; readonly robot?: string },
): Promise<void> {
  const task = flags.task || flags.robot ? (await resolveTask(flags.task ?? DEFAULT_TASK)).task : undefined;
  const checks = await attempt("device", () => deviceChecks(flags.device));
  if (task) {
    const detail = `${task.name}: ${observationNames(task).length} observations, ${actionComponents(task).length} actions, ${task.rate} Hz`;
    checks.push({ name: "task", ok: true, detail });
  }
  const { robot } = flags;
  if (task && robot) checks.push(...(await attempt("link", () => robotChecks(robot, task))));
  const failed = checks.find(({ ok }) => !ok);
  print(
    flags,
    { ok: !failed, checks },
    table(checks.map(({ name, ok, detail }) => [ok ? "ok" : "FAILED", name, detail])),
  );
  if (failed) throw new InputError(failed.detail);
}

async function attempt(name: string, checks: () => Promise<Check[]>): Promise<Check[]> {
  try {
    return await checks();
  } catch (error) {
    if (error instanceof InputError) return [{ name, ok: false, detail: error.message }];
    throw error;
  }
}

async function deviceChecks(choice: DeviceChoice): Promise<Check[]> {
  const { device, unusedGpus } = await chooseDevice(choice, 1);
  const { ok, maxDifference, updatesPerSecond, cpuUpdatesPerSecond } = await checkDevice(device);
  const speed = `${device} makes ${updatesPerSecond.toFixed(0)} updates a second`;
  const comparison = ` (the CPU ${cpuUpdatesPerSecond.toFixed(0)}), and differs from the CPU by ${maxDifference.toExponential(1)}`;
  return [
    { name: "device", ok, detail: `${speed}${device === "cpu" ? "" : comparison}.` },
    ...unusedGpus.map(({ name, reason }) => ({ name: "unused GPU", ok: true, detail: `${name}: ${reason}` })),
  ];
}

async function robotChecks(url: string, task: Task): Promise<Check[]> {
  const robot = await Robot.connect(url, task);
  try {
    await sleep(LISTEN_MS);
    const problems = robot.problems;
    return [
      {
        name: "link",
        ok: true,
        detail: `${url} is ${robot.simulated ? "the built-in simulator" : "treated as hardware"}.`,
      },
      ...robot.health.topics.map(({ topic, hz }) => ({
        name: topic,
        ok: !problems.has(topic),
        detail: problems.get(topic) ?? (hz > 0 ? `${hz.toFixed(1)} Hz` : "received"),
      })),
    ];
  } finally {
    await robot.close();
  }
}
