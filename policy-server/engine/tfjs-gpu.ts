import { createRequire } from "node:module";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import util from "node:util";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";

export const TFJS_GPU_PACKAGE = "@tensorflow/tfjs-node-gpu";

/** Where `setupGpu` puts the package: apart from Reins, whose own folder may be read-only and must never break. */
export function tfjsGpuFolder(): string {
  return join(process.env.REINS_HOME ?? join(homedir(), ".reins"), "tfjs-gpu");
}

/** A copy installed beside Reins comes first. */
function requireInstalled(name: string): unknown {
  const require = createRequire(import.meta.url);
  return require(require.resolve(name, { paths: [dirname(fileURLToPath(import.meta.url)), tfjsGpuFolder()] }));
}

type TfjsGpu = { findBackend(name: string): { isUsingGpuDevice?: boolean } | null };

/** Loads the optional package, and returns the name of the tfjs backend that it registers. */
export function loadTfjsGpu(load: (name: string) => unknown = requireInstalled): string {
  // The package calls these two, which Node 23 removed.
  const legacy = util as unknown as Record<string, unknown>;
  legacy.isNullOrUndefined ??= (value: unknown) => value === null || value === undefined;
  legacy.isArray ??= Array.isArray;
  process.env.TF_CPP_MIN_LOG_LEVEL ??= "3";
  // TensorFlow otherwise takes all of the GPU's memory, which the 3D view shares.
  process.env.TF_FORCE_GPU_ALLOW_GROWTH ??= "true";
  let backend;
  try {
    backend = (load(TFJS_GPU_PACKAGE) as TfjsGpu).findBackend("tensorflow");
  } catch (error) {
    const cause =
      codeOf(error) === "MODULE_NOT_FOUND" ? "is not installed" : `does not load (${messageOf(error).split("\n")[0]})`;
    throw new InputError(`${TFJS_GPU_PACKAGE} ${cause}. Run "reins setup-gpu tfjs-gpu", or use --device cpu.`);
  }
  if (!backend?.isUsingGpuDevice) {
    throw new InputError(
      `${TFJS_GPU_PACKAGE} found no GPU. It needs an NVIDIA driver, CUDA 11 and cuDNN 8; or use --device cpu.`,
    );
  }
  return "tensorflow";
}
