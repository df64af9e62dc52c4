import { defineConfig } from "vitest/config";

/** These keep the processor busy and barely heed the clock, so they can share it. */
const UNPACED = [
  "test/{cli,chunked,feedback,data,durability,released-formats,sweep,offline,practice,trials,auto-swap,rehearsing}.test.ts",
  "test/{checkpoints,any-onnx,editors,instructions,manual,imported-comparisons}.test.ts",
];

// Real-time loops and browsers must not compete for the cores.
const alone = { fileParallelism: false, sequence: { groupOrder: 1 } };
const inPairs = { testTimeout: 600_000, hookTimeout: 600_000, maxWorkers: 2, sequence: { groupOrder: 2 } };

export default defineConfig({
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: ["{protocol,policy-server,sim,renderer,electron}/**/*.test.ts"],
          maxWorkers: 2,
          // Loading TensorFlow.js anew for each file would take longer than most of them do.
          isolate: false,
          // scripts/test.js has them give way to all other work.
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
      {
        extends: true,
        test: { name: "system", include: ["test/**/*.test.ts"], exclude: ["test/interop/**", ...UNPACED], ...alone },
      },
      { extends: true, test: { name: "unpaced", include: UNPACED, ...inPairs } },
      {
        extends: true,
        test: { name: "interop", include: ["test/interop/**/*.test.ts"], hookTimeout: 600_000, ...alone },
      },
    ],
  },
});
