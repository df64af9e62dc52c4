import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    // System tests run real-time loops and browsers, which must not compete for the cores.
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: { name: "unit", include: ["{protocol,policy-server,sim,renderer,electron}/**/*.test.ts"] },
      },
      { extends: true, test: { name: "system", include: ["test/**/*.test.ts"], exclude: ["test/interop/**"] } },
      { extends: true, test: { name: "interop", include: ["test/interop/**/*.test.ts"], hookTimeout: 600_000 } },
    ],
  },
});
