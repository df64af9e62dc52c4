import { defineConfig } from "vitest/config";
import { SIGN_FLIPS } from "./scripts/sign-flips.js";

/** Set by `npm run test:sign-flips`. */
const flip = SIGN_FLIPS.find(({ method }) => method === process.env.REINS_SIGN_FLIP);

/** These keep the processor busy and barely heed the clock, so they can share it. */
const UNPACED = [
  "test/{cli,chunked,feedback,data,durability,released-formats,sweep,offline,practice,trials,auto-swap,rehearsing}.test.ts",
  "test/{checkpoints,any-onnx,editors,instructions,manual,imported-comparisons}.test.ts",
];

/** These run in real time and mostly wait, so two fit on two cores. */
const LIGHT = [
  "test/{link,stopping,station,endings,plans,served,locks,overwriting,mid-episode,connect,remote-learner}.test.ts",
  "test/{bring-your-own,server,home,growth,consent,full-disk}.test.ts",
];
const JOURNEY = "test/interop/journey.test.ts";

// A browser that draws in software needs both cores. A stall of a shared machine rightly makes Reins hold the robot, hence the second try.
const alone = { fileParallelism: false, retry: 1, sequence: { groupOrder: 1 } };
const sideBySide = { maxWorkers: 2, retry: 1, sequence: { groupOrder: 3 } };
// scripts/test.js has these give way to all other work, so a second of theirs can take a minute. Their limits only end a hang.
const atLowPriority = {
  testTimeout: 900_000,
  hookTimeout: 900_000,
  expect: { poll: { timeout: 600_000 } },
  maxWorkers: 2,
};

export default defineConfig({
  plugins: [
    flip && {
      name: "sign-flip",
      enforce: "pre",
      transform: (code, id) => (id.endsWith(`/learning/${flip.file}`) ? code.replace(flip.from, flip.to) : undefined),
    },
  ],
  test: {
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000 } },
    projects: [
      {
        extends: true,
        test: {
          name: "unit",
          include: ["{protocol,policy-server,sim,renderer,electron}/**/*.test.ts"],
          // Loading TensorFlow.js anew for each file would take longer than most of them do.
          isolate: false,
          ...atLowPriority,
        },
      },
      {
        extends: true,
        test: {
          name: "system",
          include: ["test/**/*.test.ts"],
          exclude: ["test/interop/**", ...UNPACED, ...LIGHT],
          ...alone,
        },
      },
      { extends: true, test: { name: "system-light", include: LIGHT, ...sideBySide } },
      { extends: true, test: { name: "unpaced", include: UNPACED, ...atLowPriority, sequence: { groupOrder: 2 } } },
      {
        extends: true,
        test: {
          name: "interop",
          include: ["test/interop/**/*.test.ts"],
          globalSetup: "test/interop/setup.ts",
          exclude: [JOURNEY],
          hookTimeout: 600_000,
          ...sideBySide,
        },
      },
      { extends: true, test: { name: "interop-journey", include: [JOURNEY], hookTimeout: 600_000, ...alone } },
    ],
  },
});
