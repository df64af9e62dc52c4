/**
 * Against a ROS 1 master, a rosbridge_suite and ros1/shelf_robot.py that are already running. $REINS_ROS1_BRIDGE is the
 * bridge's address, and $REINS_ROS1_PYTHON a Python with rospy and onnxruntime.
 */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { Connection } from "../../policy-server/robot/connection.ts";
import { Robot } from "../../policy-server/robot/robot.ts";
import { survey } from "../../policy-server/robot/survey.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { eventually } from "../support/client.ts";
import { SHELF_TASK } from "../support/mock-robot.ts";
import { constantPolicy } from "../support/policies.ts";
import { launch, reinsJson, scratch, startReins, stop } from "../support/processes.ts";
import { recordShelfDemos } from "../support/shelf-demos.ts";
import { withAction } from "../support/station.ts";

const { REINS_ROS1_BRIDGE: url = "", REINS_ROS1_PYTHON: python = "python3" } = process.env;
const EPISODES = 20;

if (!url) console.warn("The ROS 1 tests are skipped: REINS_ROS1_BRIDGE does not name a running bridge.");

async function succeeds(...[command, ...args]: (string | number)[]): Promise<void> {
  const { code, stderr } = await launch(String(command), args).result;
  expect(code, stderr).toBe(0);
}

/** By the robot's own count, since the last call. */
async function score(): Promise<[successes: number, episodes: number]> {
  const connection = await Connection.open(url);
  const { message } = (await connection.call("/score", "std_srvs/Trigger", 10_000)) as { message: string };
  await connection.close();
  return message.split(" ").map(Number) as [number, number];
}

describe.skipIf(!url)("a real ROS 1", () => {
  test("is surveyed and checked, with types in ROS 2's spelling too", async () => {
    const { ros, topics, services } = await survey(url);
    expect([ros, topics.find(({ topic }) => topic === "/joint_states")?.names.toSorted()]).toEqual([
      1,
      ["elbow", "shoulder"],
    ]);
    expect(services).toContain("/reset");
    const task = join(scratch(), "task.yaml");
    writeFileSync(task, SHELF_TASK.replaceAll("_msgs/", "_msgs/msg/").replace("/cmd_vel", "/nobody"));
    const { checks } = await reinsJson("doctor", "--task", task, "--robot", url, "--device", "cpu");
    expect(checks).toContainEqual({
      name: "/nobody",
      ok: true,
      warning: true,
      detail: expect.stringMatching(/^No node subscribes/),
    });
  });

  test.each(["reins run", "rospy"])("takes a trajectory from %s", async (runner) => {
    const action =
      "  - {topic: /trajectory, type: trajectory_msgs/JointTrajectory, field: positions, names: [elbow, shoulder], mode: position, limit: 1}";
    const [{ task }, bundle] = [
      parseTask(withAction(action).replace("horizon: 200", "horizon: 20"), "task"),
      scratch(),
    ];
    await exportBundle(constantPolicy(task, [0.75, 0.5]), bundle);
    if (runner === "rospy")
      await succeeds(python, join(bundle, "runner.py"), "--robot", "ros1", "--episodes", 1, "--yes");
    else await reinsJson("run", bundle, "--robot", url, "--episodes", 1, "--yes");
    const robot = await Robot.connect(url, task);
    onTestFinished(() => robot.close());
    await eventually(() => robot.read()).toMatchObject({
      observation: [0.5, 0.75, expect.any(Number), expect.any(Number)],
    });
  });

  test("is taught, and then driven by `reins run` and by the rospy runner", { timeout: 900_000 }, async () => {
    const [workspace, bundle, task] = [scratch(), scratch(), join(scratch(), "task.yaml")];
    writeFileSync(task, SHELF_TASK);
    const server = await startReins("serve", "--workspace", workspace, "--task", task, "--robot", url);
    await recordShelfDemos(server.url, 80);
    await stop(server.child);
    await reinsJson("train", "--workspace", workspace, "--method", "dagger", "--seed", 1);
    await reinsJson("export", "--workspace", workspace, "--policy", "latest", "--out", bundle);

    await score();
    await reinsJson("run", bundle, "--robot", url, "--episodes", EPISODES, "--yes");
    const ours = await score();
    await succeeds(python, join(bundle, "runner.py"), "--robot", "ros1", "--episodes", EPISODES, "--yes");
    const native = await score();
    console.log(`reins run: ${ours.join(" of ")}; the rospy runner: ${native.join(" of ")}`);
    for (const [successes, episodes] of [ours, native]) {
      expect(episodes).toBe(EPISODES);
      expect(successes).toBeGreaterThanOrEqual(0.9 * EPISODES);
    }
  });
});
