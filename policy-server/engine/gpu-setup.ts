/** Fetches the GPU support that is too large to ship. */
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { runCommand, type RunCommand } from "./command.ts";
import { TFJS_GPU_PACKAGE, tfjsGpuFolder } from "./tfjs-gpu.ts";

export type GpuTarget = "cuda" | "tfjs-gpu";

export type Installation = {
  /** Such as "linux/x64". */
  readonly system: string;
  readonly onnxruntimeFolder: string;
  readonly tfjsGpuFolder: string;
  readonly tfjsVersion: string;
  readonly run: RunCommand;
};

const SYSTEMS: Record<GpuTarget, readonly string[]> = { cuda: ["linux/x64"], "tfjs-gpu": ["linux/x64", "win32/x64"] };
const CUDA_PROVIDER = "libonnxruntime_providers_cuda.so";
const OFFLINE = /ENOTFOUND|EAI_AGAIN|ECONNREFUSED|ECONNRESET|ETIMEDOUT|ENETUNREACH|EHOSTUNREACH/;

function thisInstallation(): Installation {
  const require = createRequire(import.meta.url);
  return {
    system: `${process.platform}/${process.arch}`,
    onnxruntimeFolder: dirname(require.resolve("onnxruntime-node/package.json")),
    tfjsGpuFolder: tfjsGpuFolder(),
    tfjsVersion: (require("@tensorflow/tfjs/package.json") as { version: string }).version,
    run: runCommand,
  };
}

/** Either succeeds, or leaves things as they were. */
export async function setupGpu(
  target: GpuTarget,
  log: (line: string) => void,
  installation: Installation = thisInstallation(),
): Promise<void> {
  if (!SYSTEMS[target].includes(installation.system)) {
    throw new InputError(
      `${target} can be installed on ${SYSTEMS[target].join(" and ")}, and this is ${installation.system}. ` +
        "The devices dml (Windows), coreml (macOS) and webgpu need no setup.",
    );
  }
  try {
    await (target === "cuda" ? installCuda : installTfjsGpu)(installation, log);
  } catch (error) {
    throw new InputError(`${target} was not installed, and nothing has changed. ${explain(messageOf(error))}`);
  }
  log(`Installed. Check it with "reins doctor --device ${target}".`);
}

function explain(failure: string): string {
  const offline = OFFLINE.exec(failure)?.[0];
  if (offline) return `The download failed (${offline}). Check the network or the proxy, and try again.`;
  if (/EACCES|EPERM|EROFS/.test(failure))
    return "Its folder is not writable. Run this as the user who installed Reins.";
  if (/spawn npm ENOENT/.test(failure)) return "It needs npm. Install Node.js, and try again.";
  return `The installer said:\n${failure.trim().split("\n").slice(-12).join("\n")}`;
}

async function installCuda(
  { system, onnxruntimeFolder, run }: Installation,
  log: (line: string) => void,
): Promise<void> {
  const binaries = join(onnxruntimeFolder, "bin", "napi-v6", system);
  const before = await readdir(binaries);
  if (before.includes(CUDA_PROVIDER)) return log("The CUDA provider is already here.");
  log("Downloading onnxruntime's CUDA provider. This takes a few minutes. It needs CUDA 13 and cuDNN 9.");
  try {
    await run(process.execPath, [join(onnxruntimeFolder, "script", "install.js")], {
      cwd: onnxruntimeFolder,
      // The script still calls it cuda12, but from 1.27 on the package that it fetches is built for CUDA 13.
      env: { ONNXRUNTIME_NODE_INSTALL: "cuda12", ELECTRON_RUN_AS_NODE: "1" },
    });
    if (!existsSync(join(binaries, CUDA_PROVIDER))) throw new Error(`It finished without ${CUDA_PROVIDER}.`);
  } catch (error) {
    const added = (await readdir(binaries)).filter((name) => !before.includes(name));
    await Promise.all(added.map((name) => rm(join(binaries, name), { recursive: true })));
    throw error;
  }
}

async function installTfjsGpu(installation: Installation, log: (line: string) => void): Promise<void> {
  const { system, tfjsGpuFolder: folder, tfjsVersion, run } = installation;
  log(`Downloading ${TFJS_GPU_PACKAGE} and TensorFlow into ${folder}. This takes a few minutes.`);
  await mkdir(dirname(folder), { recursive: true });
  const staging = await mkdtemp(`${folder}-`);
  try {
    const manifest = {
      private: true,
      dependencies: { [TFJS_GPU_PACKAGE]: tfjsVersion },
      // Its install script fetches TensorFlow, and newer npms run only the scripts that are listed.
      allowScripts: { [TFJS_GPU_PACKAGE]: true },
    };
    await writeFile(join(staging, "package.json"), JSON.stringify(manifest));
    // On Windows, npm is a batch file.
    await run("npm", ["install", "--no-audit", "--no-fund"], { cwd: staging, shell: system.startsWith("win32") });
    if (!existsSync(join(staging, "node_modules", TFJS_GPU_PACKAGE, "lib"))) {
      throw new Error("It finished without the native binding. Let npm run install scripts (ignore-scripts=false).");
    }
    await rm(folder, { recursive: true, force: true });
    await rename(staging, folder);
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}
