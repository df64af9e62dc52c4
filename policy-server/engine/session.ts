import type { InferenceSession } from "onnxruntime-node";
import type { Device } from "../../protocol/devices.ts";
import { ort } from "./runtime.ts";

export type Provider = Exclude<Device, "tfjs-gpu">;

// Failures reach us as exceptions; the log would only repeat them on the user's terminal.
ort.env.logLevel = "fatal";
const FATAL = 4;
/**
 * An ML Program (0x10), because the older format multiplies only by constants and our weights are inputs; and on the CPU
 * and GPU (0x20), because the Neural Engine works in float16.
 */
const COREML_FLAGS = 0x10 | 0x20;

type SessionOptions = {
  /** Whether loading fails unless the provider itself takes every node. */
  readonly exclusive?: boolean;
  /** The outputs that stay in WebGPU's memory. */
  readonly resident?: readonly string[];
};

export function openSession(
  model: Uint8Array,
  provider: Provider,
  threads: number,
  { exclusive = false, resident }: SessionOptions = {},
): Promise<InferenceSession> {
  return ort.InferenceSession.create(model, {
    executionProviders: [provider === "coreml" ? { name: provider, coreMlFlags: COREML_FLAGS } : provider],
    intraOpNumThreads: threads,
    interOpNumThreads: 1,
    logSeverityLevel: FATAL,
    // DirectML cannot plan memory ahead.
    enableMemPattern: provider !== "dml",
    ...(resident && { preferredOutputLocation: Object.fromEntries(resident.map((name) => [name, "gpu-buffer"])) }),
    extra: {
      session: {
        // Threads spin from node to node, but not after a run, when they would take a core from the control loop.
        intra_op: { allow_spinning: "1" },
        force_spinning_stop: "1",
        disable_cpu_ep_fallback: exclusive ? "1" : "0",
      },
    },
  });
}
