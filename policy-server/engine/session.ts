import ort, { type InferenceSession } from "onnxruntime-node";
import type { Device } from "../../protocol/devices.ts";

export type Provider = Exclude<Device, "tfjs-gpu">;

// Failures reach us as exceptions; the log would only repeat them on the user's terminal.
ort.env.logLevel = "fatal";
const FATAL = 4;

/** With `exclusive`, loading fails unless the provider itself takes every node. */
export function openSession(
  model: Uint8Array,
  provider: Provider,
  threads: number,
  { exclusive = false } = {},
): Promise<InferenceSession> {
  return ort.InferenceSession.create(model, {
    executionProviders: [provider],
    intraOpNumThreads: threads,
    interOpNumThreads: 1,
    logSeverityLevel: FATAL,
    // DirectML cannot plan memory ahead.
    enableMemPattern: provider !== "dml",
    extra: {
      session: {
        // A spinning thread would take a core from the control loop.
        intra_op: { allow_spinning: "0" },
        disable_cpu_ep_fallback: exclusive ? "1" : "0",
      },
    },
  });
}
