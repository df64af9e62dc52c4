import type { Check } from "../../../protocol/connect.ts";
import type { DeviceChoice } from "../../../protocol/devices.ts";
import { InputError } from "../../../protocol/errors.ts";
import { checkDevice, chooseDevice } from "../../engine/devices.ts";
import { attempt, robotChecks, taskChecks } from "../../robot/checkup.ts";
import { guardAddress, type GuardFlags } from "../addresses.ts";
import type { JsonFlag } from "../options.ts";
import { DEFAULT_TASK, resolveTask } from "../tasks.ts";
import { print, table } from "../terminal.ts";

export async function doctor(
  flags: JsonFlag & GuardFlags & { readonly device: DeviceChoice; readonly task?: string; readonly robot?: string },
): Promise<void> {
  const task = flags.task || flags.robot ? (await resolveTask(flags.task ?? DEFAULT_TASK)).task : undefined;
  const checks = await attempt("device", () => deviceChecks(flags.device));
  if (task) checks.push(...taskChecks(task));
  if (task && flags.robot) checks.push(...(await robotChecks(flags.robot, task, await guardAddress(flags))));
  const failed = checks.find(({ ok }) => !ok);
  print(
    flags,
    { ok: !failed, checks },
    table(checks.map(({ name, ok, warning, detail }) => [!ok ? "FAILED" : warning ? "warning" : "ok", name, detail])),
  );
  if (failed) throw new InputError(failed.detail);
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
