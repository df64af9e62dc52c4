/** `--device tfjs-gpu` on the real binding and TensorFlow's CPU library. tfjs-node/run.sh builds them, and runs this file. */
import { createRequire } from "node:module";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadTfjsGpu, TFJS_GPU_PACKAGE, tfjsGpuFolder } from "../../policy-server/engine/tfjs-gpu.ts";
import { differenceFromEager } from "../../policy-server/learning/fixtures/parity.ts";
import { methods } from "../../policy-server/learning/registry.ts";

const isBuilt = process.env.REINS_TEST_TFJS_NODE === "1";
if (!isBuilt) console.warn("The tfjs-node tests are skipped: test/interop/tfjs-node/run.sh runs them.");

describe.skipIf(!isBuilt)("tfjs-node's binding", () => {
  test("loads, and is refused for having no GPU", () => {
    expect(() => loadTfjsGpu()).toThrow(/found no GPU/);
  });

  test.each(methods)("made to claim a GPU, updates $name as plain tfjs does", async (method) => {
    const binding = createRequire(join(tfjsGpuFolder(), "index.js"))(TFJS_GPU_PACKAGE);
    binding.findBackend("tensorflow").isUsingGpuDevice = true;
    const difference = await differenceFromEager(method, { width: 16, batch: 16 }, "tfjs-gpu");
    // Exact equality would mean that both ran on the same backend.
    expect(difference).toBeGreaterThan(0);
    expect(difference).toBeLessThan(1e-4);
  });
});
