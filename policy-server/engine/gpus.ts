import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { runCommand, type RunCommand } from "./command.ts";

/** Other makers' display adapters, such as a server's or a virtual machine's, cannot compute. */
const PCI_VENDORS: Readonly<Record<string, string>> = { "0x10de": "NVIDIA", "0x1002": "AMD", "0x8086": "Intel" };
const PCI_DISPLAY_CLASS = "0x03";

export function isNvidia(gpu: string): boolean {
  return gpu.includes("NVIDIA");
}

/** The names of the machine's GPUs, whether or not they have a driver. */
export async function listGpus(
  platform: NodeJS.Platform = process.platform,
  run: RunCommand = runCommand,
  pciFolder = "/sys/bus/pci/devices",
): Promise<string[]> {
  const lines = async (program: string, ...args: string[]): Promise<string[]> => {
    const output = await run(program, args, { timeoutMs: 5000 }).catch(() => "");
    return output.split("\n").flatMap((line) => line.trim() || []);
  };
  if (platform === "darwin") {
    const report = await lines("system_profiler", "SPDisplaysDataType");
    return report.flatMap((line) => /^Chipset Model: (.+)/.exec(line)?.[1] ?? []);
  }
  if (platform === "win32") {
    const names = await lines("powershell", "-NoProfile", "-Command", "(Get-CimInstance Win32_VideoController).Name");
    return names.filter((name) => !name.startsWith("Microsoft"));
  }
  // nvidia-smi gives better names, and also sees GPUs that are not on the PCI bus, as under WSL.
  const reported = await lines("nvidia-smi", "--query-gpu=name", "--format=csv,noheader");
  const nvidia = reported.map((name) => (isNvidia(name) ? name : `NVIDIA ${name}`));
  return [...nvidia, ...(await pciGpus(pciFolder)).filter((gpu) => nvidia.length === 0 || !isNvidia(gpu))];
}

async function pciGpus(folder: string): Promise<string[]> {
  const gpus: string[] = [];
  for (const address of await readdir(folder).catch(() => [])) {
    const read = (file: string): Promise<string> => readFile(join(folder, address, file), "utf8").catch(() => "");
    if (!(await read("class")).startsWith(PCI_DISPLAY_CLASS)) continue;
    const vendor = PCI_VENDORS[(await read("vendor")).trim()];
    if (vendor) gpus.push(`${vendor} GPU at PCI ${address}`);
  }
  return gpus;
}
