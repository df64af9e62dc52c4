import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import util from "node:util";
import { describe, expect, onTestFinished, test } from "vitest";
import type { Device } from "../../protocol/devices.ts";
import { InputError } from "../../protocol/errors.ts";
import { checkDevice, chooseDevice, type Machine } from "./devices.ts";
import { listGpus } from "./gpus.ts";
import { loadTfjsGpu } from "./tfjs-gpu.ts";

/** A made-up Linux computer on which only the devices with a speed work. */
function machine(gpus: string[], speeds: Partial<Record<Device, number>>): Machine {
  return {
    platform: "linux",
    gpus: async () => gpus,
    async require(device) {
      if (!(device in speeds)) throw new InputError(`${device} is not installed.`);
    },
    updatesPerSecond: async (device) => speeds[device]!,
  };
}

const NVIDIA = "NVIDIA RTX 4070";

describe("choosing a device", () => {
  test("auto takes the fastest, and names the GPU left over", async () => {
    const computer = machine(["Intel GPU", NVIDIA], { cpu: 500, cuda: 900, webgpu: 700 });
    expect(await chooseDevice("auto", 1, undefined, computer)).toEqual({
      device: "cuda",
      unusedGpus: [{ name: "Intel GPU", reason: expect.stringContaining("slower than cuda") }],
    });
  });

  test("a GPU that loses to the CPU is reported with the figures", async () => {
    const { device, unusedGpus } = await chooseDevice("auto", 1, undefined, machine([NVIDIA], { cpu: 500, cuda: 90 }));
    expect(device).toBe("cpu");
    expect(unusedGpus[0]!.reason).toMatch(/slower than cpu at this size.*90 on cuda, against 500/);
  });

  test("a GPU without its provider is reported with the remedy", async () => {
    expect(await chooseDevice("auto", 1, undefined, machine([NVIDIA], { cpu: 500 }))).toEqual({
      device: "cpu",
      unusedGpus: [{ name: NVIDIA, reason: "cuda is not installed." }],
    });
  });

  test("a GPU that was not asked for is reported as such", async () => {
    const { unusedGpus } = await chooseDevice("cpu", 1, undefined, machine([NVIDIA], { cpu: 1, cuda: 9 }));
    expect(unusedGpus[0]!.reason).toMatch(/not asked for/);
  });

  test("without a GPU, auto ignores a software driver", async () => {
    expect((await chooseDevice("auto", 1, undefined, machine([], { cpu: 1, webgpu: 9 }))).device).toBe("cpu");
  });

  test("a device that this system cannot have is an error, never a fall-back", async () => {
    const [device, remedy] =
      process.platform === "darwin" ? (["dml", /Windows/] as const) : (["coreml", /macOS/] as const);
    await expect(chooseDevice(device, 1)).rejects.toThrow(InputError);
    await expect(checkDevice(device)).rejects.toThrow(remedy);
  });

  test("cuda without an NVIDIA GPU points to setup-gpu", async ({ skip }) => {
    skip((await listGpus()).length > 0, "this machine has a GPU");
    await expect(chooseDevice("cuda", 1)).rejects.toThrow(/reins setup-gpu/);
  });

  test("the CPU passes its own check", async () => {
    const check = await checkDevice("cpu");
    expect(check).toMatchObject({ ok: true, maxDifference: 0 });
    expect(check.updatesPerSecond).toBeGreaterThan(0);
  });
});

describe("finding GPUs", () => {
  test("on Linux, by PCI class, with NVIDIA's own names when its driver answers", async () => {
    const folder = mkdtempSync(join(tmpdir(), "reins-pci-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const cards = {
      a: ["0x030200", "0x10de"],
      b: ["0x030000", "0x1002"],
      network: ["0x020000", "0x8086"],
      virtual: ["0x030000", "0x1234"],
    };
    for (const [address, [kind, vendor]] of Object.entries(cards)) {
      mkdirSync(join(folder, address));
      writeFileSync(join(folder, address, "class"), `${kind}\n`);
      writeFileSync(join(folder, address, "vendor"), `${vendor}\n`);
    }
    const noDriver = () => Promise.reject(new Error("ENOENT"));
    expect(await listGpus("linux", noDriver, folder)).toEqual(["NVIDIA GPU at PCI a", "AMD GPU at PCI b"]);
    expect(await listGpus("linux", async () => "Tesla T4\n", folder)).toEqual(["NVIDIA Tesla T4", "AMD GPU at PCI b"]);
  });

  test("on Windows and macOS, from the system's report", async () => {
    expect(await listGpus("win32", async () => `Microsoft Basic Display Adapter\r\n${NVIDIA}\r\n`)).toEqual([NVIDIA]);
    expect(await listGpus("darwin", async () => "Graphics:\n  Chipset Model: Apple M2\n  Type: GPU\n")).toEqual([
      "Apple M2",
    ]);
  });
});

describe("loading tfjs-gpu", () => {
  const found = (isUsingGpuDevice: boolean) => ({ findBackend: () => ({ isUsingGpuDevice }) });

  test("a missing package, and one that would use the CPU, are refused", () => {
    const missing = () => {
      throw Object.assign(new Error("Cannot find module"), { code: "MODULE_NOT_FOUND" });
    };
    expect(() => loadTfjsGpu(missing)).toThrow(/not installed.*reins setup-gpu/);
    expect(() => loadTfjsGpu(() => found(false))).toThrow(/found no GPU/);
  });

  test("it gets the helper that Node 23 removed", () => {
    const legacy = util as unknown as { isNullOrUndefined?: (value: unknown) => boolean };
    delete legacy.isNullOrUndefined;
    expect(loadTfjsGpu(() => found(legacy.isNullOrUndefined!(null)))).toBe("tensorflow");
  });
});
