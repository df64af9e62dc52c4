import type { Device, DeviceChoice, DeviceReport } from "../../protocol/devices.ts";
import { messageOf } from "../../protocol/errors.ts";
import { isNvidia, listGpus } from "./gpus.ts";
import type { Workload } from "./probe.ts";
import { requireProvider } from "./providers.ts";
import { loadTfjsGpu } from "./tfjs-gpu.ts";

const DEFAULT_WORKLOAD: Workload = { width: 64, batch: 128 };
const TOLERANCE = 1e-4;

/** What choosing a device asks of the computer. */
export type Machine = {
  readonly platform: NodeJS.Platform;
  gpus(): Promise<string[]>;
  /** Throws an InputError with the remedy if the device cannot be used. */
  require(device: Device): Promise<void>;
  updatesPerSecond(device: Device, threads: number, workload: Workload): Promise<number>;
};

const thisMachine: Machine = {
  platform: process.platform,
  gpus: () => listGpus(),
  require: async (device) => (device === "tfjs-gpu" ? void loadTfjsGpu() : requireProvider(device)),
  // Loaded late: tfjs takes a while, and a machine without a GPU has nothing to time.
  updatesPerSecond: async (...args) => (await import("./probe.ts")).probeSpeed(...args),
};

/** The devices that can reach a GPU, the most promising first. */
function devicesFor(gpu: string, platform: NodeJS.Platform): Device[] {
  if (platform === "darwin") return ["coreml", "webgpu"];
  if (platform === "win32") return isNvidia(gpu) ? ["dml", "webgpu", "tfjs-gpu"] : ["dml", "webgpu"];
  return isNvidia(gpu) ? ["cuda", "webgpu", "tfjs-gpu"] : ["webgpu"];
}

/** `auto` times the devices that lead to a real GPU against the CPU, on networks of the `workload`'s size. */
export async function chooseDevice(
  choice: DeviceChoice,
  threads: number,
  workload: Workload = DEFAULT_WORKLOAD,
  machine: Machine = thisMachine,
): Promise<DeviceReport> {
  if (choice !== "auto") await machine.require(choice);
  const gpus = await machine.gpus();
  const routes = (gpu: string): Device[] => devicesFor(gpu, machine.platform);
  const report = (device: Device, reasonFor: (gpu: string) => string): DeviceReport => {
    // A device drives one GPU, which is the discrete one where there is a choice.
    const reachable = gpus.flatMap((gpu, at) => (routes(gpu).includes(device) ? [at] : []));
    const used = reachable.find((at) => isNvidia(gpus[at]!)) ?? reachable[0];
    const unusedGpus = gpus.flatMap((name, at) => {
      if (at === used) return [];
      return { name, reason: reachable.includes(at) ? "Training uses one GPU." : reasonFor(name) };
    });
    return { device, unusedGpus };
  };
  if (choice !== "auto") return report(choice, () => `It was not asked for: the device is set to ${choice}.`);

  const speeds = new Map<Device, number>();
  const failures = new Map<Device, string>();
  for (const device of new Set(gpus.flatMap(routes))) {
    try {
      await machine.require(device);
      speeds.set(device, await machine.updatesPerSecond(device, threads, workload));
    } catch (error) {
      failures.set(device, messageOf(error));
    }
  }
  if (speeds.size > 0) speeds.set("cpu", await machine.updatesPerSecond("cpu", threads, workload));
  const [fastest, best] = [...speeds].sort(([, a], [, b]) => b - a)[0] ?? ["cpu", 0];
  return report(fastest, (gpu) => {
    const timed = routes(gpu).filter((device) => speeds.has(device));
    const figures = timed.map((device) => `${Math.round(speeds.get(device)!)} on ${device}`).join(", ");
    const slower = `It is slower than ${fastest} at this size (updates a second: ${figures}, against ${Math.round(best)}).`;
    return [timed.length > 0 && slower, failures.get(routes(gpu)[0]!)].filter(Boolean).join(" ");
  });
}

export type DeviceCheck = {
  readonly maxDifference: number;
  readonly ok: boolean;
  readonly updatesPerSecond: number;
  readonly cpuUpdatesPerSecond: number;
};

/** Trains a small network on `device` and on the CPU, and compares the losses and the weights. */
export async function checkDevice(device: Device): Promise<DeviceCheck> {
  await thisMachine.require(device);
  const { probeResults, probeSpeed } = await import("./probe.ts");
  const expected = await probeResults("cpu", DEFAULT_WORKLOAD);
  const found = await probeResults(device, DEFAULT_WORKLOAD);
  const maxDifference = found.reduce((most, value, at) => Math.max(most, Math.abs(value - expected[at]!)), 0);
  const cpuUpdatesPerSecond = await probeSpeed("cpu", 1, DEFAULT_WORKLOAD);
  const updatesPerSecond = device === "cpu" ? cpuUpdatesPerSecond : await probeSpeed(device, 1, DEFAULT_WORKLOAD);
  return { maxDifference, ok: maxDifference <= TOLERANCE, updatesPerSecond, cpuUpdatesPerSecond };
}
