/** The GPU path without a GPU: WebGPU on the software Vulkan driver that comes with Chromium. */
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { methods } from "./registry.ts";
import { SKIPS_LONG } from "../../test/support/long.ts";

const driver = ["/usr/lib/chromium", "/usr/lib/chromium-browser", "/opt/google/chrome"]
  .map((folder) => `${folder}/vk_swiftshader_icd.json`)
  .find(existsSync);

const moduleAt = (path: string) => JSON.stringify(new URL(path, import.meta.url).href);

// Each takes a software driver ten seconds or more. These hold the usual ops, a gradient of a gradient, and a look-up.
const SAMPLE = ["blend", "igi", "state-action-regularization"];
const names = process.env.REINS_TEST_WEBGPU === "all" ? methods.map(({ name }) => name) : SAMPLE;

// The driver is found through variables that are read when a process starts.
const script = `
  import { differenceFromEager, encoderDifferenceFromEager } from ${moduleAt("fixtures/parity.ts")};
  import { findMethod } from ${moduleAt("registry.ts")};
  const differences = { encoder: await encoderDifferenceFromEager("webgpu") };
  for (const name of ${JSON.stringify(names)}) {
    differences[name] = await differenceFromEager(findMethod(name), { width: 16, batch: 16 }, "webgpu");
  }
  console.log(JSON.stringify(differences));
`;

test.skipIf(SKIPS_LONG)("a method's update on webgpu equals eager tfjs, and prints nothing", async ({ skip }) => {
  if (!driver) return skip("no software Vulkan driver; install Chromium");
  const env = {
    ...process.env,
    VK_ICD_FILENAMES: driver,
    LD_LIBRARY_PATH: dirname(driver),
    XDG_RUNTIME_DIR: tmpdir(),
  };
  const args = ["--import", "tsx", "--input-type=module", "--eval", script];
  const { stdout } = await promisify(execFile)(process.execPath, args, { env });
  const differences = JSON.parse(stdout) as Record<string, number>;
  for (const name of [...names, "encoder"]) expect(differences[name], name).toBeLessThan(1e-4);
});
