import { defineConfig } from "vitest/config";

// Real-time loops and browsers must not compete for the cores, so they run alone, after the unit tests.
const alone = { fileParallelism: false, sequence: { groupOrder: 1 } };

export default defineConfig({
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        test: { name: "unit", include: ["{protocol,policy-server,sim,renderer,electron}/**/*.test.ts"], maxWorkers: 2 },
      },
      {
        extends: true,
        test: { name: "system", include: ["test/**/*.test.ts"], exclude: ["test/interop/**"], ...alone },
      },
      {
        extends: true,
        test: { name: "interop", include: ["test/interop/**/*.test.ts"], hookTimeout: 600_000, ...alone },
      },
    ],
  },
});
