/** onnxruntime, or a plain reason where it has no build. */
import { createRequire } from "node:module";
import type * as Runtime from "onnxruntime-node";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";

// NVIDIA's libraries otherwise multiply with 10 bits of mantissa, and Node's onnxruntime has no option against that.
process.env.NVIDIA_TF32_OVERRIDE ??= "0";

function load(): typeof Runtime {
  try {
    return createRequire(import.meta.url)("onnxruntime-node") as typeof Runtime;
  } catch (error) {
    if (codeOf(error) !== "MODULE_NOT_FOUND" || !messageOf(error).includes("onnxruntime_binding.node")) throw error;
    throw new InputError(
      `onnxruntime has no build for ${process.platform} on ${process.arch}. Reins needs Linux or Windows on x64 or arm64, ` +
        "or a Mac with Apple silicon and an arm64 Node.js.",
    );
  }
}

export const ort = load();
