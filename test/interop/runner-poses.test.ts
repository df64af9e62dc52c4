/** The Python runner turns a pose target as the station does. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { angleBetween } from "../../protocol/rotations.ts";
import { pythonFor } from "../../scripts/python.js";
import { constantPolicy } from "../support/policies.ts";
import { PoseArm, poseTask } from "../support/pose-arm.ts";
import { launch, reins, scratch } from "../support/processes.ts";

const TICKS = 30;

test.each([
  ["the base's frame", "axes: base", Math.PI],
  ["the tool's frame", "axes: tool", Math.PI],
  ["its limits", "axes: tool, orientation: [1, 0, 0, 0], max_angle: 1.2, max_tilt: 0.9", 1.2],
] as const)("in %s, to 1e-5", async (_, target, furthest) => {
  const { task } = parseTask(poseTask(target).replace("horizon: 200", `horizon: ${TICKS}`), "task");
  const bundle = scratch();
  await exportBundle(constantPolicy(task, [0.1, -0.05, 0.02, 1, -0.5, 2]), bundle);
  const targetsOf = async (run: (...flags: string[]) => Promise<{ code: number; stderr: string }>) => {
    const arm = await PoseArm.start();
    const { code, stderr } = await run("--robot", arm.url, "--episodes", "1", "--yes");
    expect(code, stderr).toBe(0);
    // The hold that follows is wherever the arm was measured just then.
    return arm.targets.slice(0, TICKS);
  };
  const [ours, theirs] = await Promise.all([
    targetsOf((...flags) => reins("run", bundle, ...flags)),
    targetsOf((...flags) => launch(pythonFor("interop"), [join(bundle, "runner.py"), ...flags]).result),
  ]);
  const turns = ours.map(({ orientation: { x, y, z, w } }) => angleBetween([1, 0, 0, 0], [x, y, z, w]));
  expect(Math.max(...turns)).toBeGreaterThan(furthest - 0.15);
  expect(theirs).toEqual(
    JSON.parse(JSON.stringify(ours), (_, value) => (typeof value === "number" ? expect.closeTo(value, 5) : value)),
  );
});
