import { setupGpu } from "../../engine/gpu-setup.ts";
import type { JsonFlag } from "../options.ts";
import { print, say } from "../terminal.ts";

export async function setUpGpu(device: "cuda" | "tfjs-gpu", flags: JsonFlag): Promise<void> {
  await setupGpu(device, say);
  print(flags, { installed: device }, `Installed. Check it with: reins doctor --device ${device}`);
}
