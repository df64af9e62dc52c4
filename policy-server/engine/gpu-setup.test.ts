import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { InputError } from "../../protocol/errors.ts";
import type { RunCommand } from "./command.ts";
import { setupGpu, type Installation } from "./gpu-setup.ts";

const PROVIDER = "libonnxruntime_providers_cuda.so";
const quiet = () => {};

/** Empty folders, and an installer that downloads nothing. */
function sandbox() {
  const root = mkdtempSync(join(tmpdir(), "reins-gpu-"));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const binaries = join(root, "ort/bin/napi-v6/linux/x64");
  mkdirSync(binaries, { recursive: true });
  writeFileSync(join(binaries, "libonnxruntime.so.1"), "");
  const home = join(root, "home");
  const using = (run: RunCommand, system = "linux/x64"): Installation => ({
    system,
    onnxruntimeFolder: join(root, "ort"),
    tfjsGpuFolder: join(home, "tfjs-gpu"),
    tfjsVersion: "4.22.0",
    run,
  });
  return { binaries, home, using };
}

test("cuda runs onnxruntime's own script, once", async () => {
  const { binaries, using } = sandbox();
  const calls: unknown[] = [];
  const installation = using(async (_, args, options) => {
    calls.push([args[0], options?.env?.ONNXRUNTIME_NODE_INSTALL]);
    writeFileSync(join(binaries, PROVIDER), "");
    return "";
  });
  await setupGpu("cuda", quiet, installation);
  await setupGpu("cuda", quiet, installation);
  expect(calls).toEqual([[join(installation.onnxruntimeFolder, "script/install.js"), "cuda12"]]);
});

test("a download that breaks off says so, and leaves no half of a provider", async () => {
  const { binaries, using } = sandbox();
  const installation = using(async () => {
    writeFileSync(join(binaries, PROVIDER), "half");
    throw new Error("read ECONNRESET");
  });
  await expect(setupGpu("cuda", quiet, installation)).rejects.toThrow(/download failed \(ECONNRESET\)/);
  expect(readdirSync(binaries)).toEqual(["libonnxruntime.so.1"]);
});

test.each(["cuda", "tfjs-gpu"] as const)("%s: an installer that did nothing is not a success", async (target) => {
  await expect(
    setupGpu(
      target,
      quiet,
      sandbox().using(async () => ""),
    ),
  ).rejects.toThrow(/finished without/);
});

test.each(["cuda", "tfjs-gpu"] as const)("%s is refused on a system without it", async (target) => {
  const attempt = setupGpu(
    target,
    quiet,
    sandbox().using(async () => "", "darwin/arm64"),
  );
  await expect(attempt).rejects.toThrow(InputError);
  await expect(attempt).rejects.toThrow(/this is darwin\/arm64.*coreml/);
});

test("tfjs-gpu installs at tfjs's version, and survives a failed reinstall", async () => {
  const { home, using } = sandbox();
  const install: RunCommand = async (_, __, options) => {
    mkdirSync(join(options!.cwd!, "node_modules/@tensorflow/tfjs-node-gpu/lib"), { recursive: true });
    return "";
  };
  await setupGpu("tfjs-gpu", quiet, using(install));
  const offline = using(() => Promise.reject(new Error("getaddrinfo EAI_AGAIN")));
  await expect(setupGpu("tfjs-gpu", quiet, offline)).rejects.toThrow(/Check the network/);
  expect(readdirSync(home)).toEqual(["tfjs-gpu"]);
  const manifest = JSON.parse(readFileSync(join(home, "tfjs-gpu/package.json"), "utf8"));
  expect(manifest.dependencies).toEqual({ "@tensorflow/tfjs-node-gpu": "4.22.0" });
});
