/** The rclpy runner on a real ROS 2 Jazzy, with ros2/robot.py, which tells what reaches it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { pythonFor } from "../../scripts/python.js";
import { eventually } from "../support/client.ts";
import { FaultyLink } from "../support/faulty-link.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { stationOn, TASK, withAction } from "../support/station.ts";
import { obstacle, startRos2 } from "./ros2/network.ts";
import { bundleOf, exitCodeFor } from "./runners.ts";

const SPEED = 0.125;
const ENDLESS = TASK.replace("horizon: 200", "horizon: 100000");
const STAMPED = withAction(
  "  - {topic: /stamped, type: geometry_msgs/TwistStamped, fields: [twist.linear.x], constants: {twist.angular.z: 0}, limit: 1}",
);
const ENABLING = ["start", "stop"]
  .map((role) => `on_${role}: [{service: /enable, type: std_srvs/SetBool, args: {data: ${role === "start"}}}]\n`)
  .join("");

const skipped = obstacle();
if (skipped) console.warn(`The ROS 2 tests are skipped: ${skipped}.`);

async function robotFor(text: string, action = [SPEED, 0]) {
  const [ros, bundle] = await Promise.all([startRos2(), bundleOf(text, action)]);
  const run = (...flags: (string | number)[]) =>
    ros.runPython(join(bundle, "runner.py"), "--robot", "ros2", "--yes", ...flags);
  return { ...ros, run };
}

describe.skipIf(skipped)("on ROS 2 the runner", () => {
  beforeAll(() => void pythonFor("ros2"));

  test("starts, resets and drives the robot to its goal, and leaves it at rest", async () => {
    const { robot, run } = await robotFor(TASK + ENABLING);
    await robot.order("score");
    const { code, stdout, stderr } = await run("--episodes", 2).result;
    expect([code, stderr]).toEqual([0, ""]);
    expect(JSON.parse(stdout)).toEqual({ episodes: 2, outcomes: ["success", "success"] });
    await eventually(() => robot.seen("call")).toEqual(["enable", "reset", "reset", "disable"]);
    await robot.speed().toBe(0);
  });

  test("leads a joint by trajectories, no faster than max_step", async () => {
    const text = withAction(
      "  - {topic: /trajectory, type: trajectory_msgs/JointTrajectory, field: positions, names: [shoulder], mode: position, limit: 1, max_step: 0.125}",
    );
    const { robot, run } = await robotFor(text, [0.5]);
    run();
    await eventually(() => robot.seen("target").at(-1)).toBe(0.5);
    expect(robot.seen("target").every((target, at, all) => at === 0 || target - all[at - 1]! <= 0.125)).toBe(true);
  });

  test("holds, and never aborts, on one signal after another", async () => {
    const { robot, run } = await robotFor(ENDLESS);
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGINT", "SIGINT"] as const) {
      const { child, result } = run();
      await robot.speed().toBe(SPEED);
      child.kill(signal);
      expect(await result).toMatchObject({ code: exitCodeFor(signal), stderr: "" });
      await robot.speed().toBe(0);
    }
  });

  test("says so when the robot does not take its hold", async () => {
    const { robot, run } = await robotFor(ENDLESS);
    const { result } = run();
    await robot.speed().toBe(SPEED);
    robot.child.kill("SIGSTOP");
    expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/may still be moving/) });
  });

  test("calls the stop services and ends while a reset hangs", async () => {
    const { robot, run } = await robotFor(TASK + ENABLING);
    await robot.order("hang");
    const { child, result } = run();
    await eventually(() => robot.seen("call")).toEqual(["enable", "reset"]);
    child.kill("SIGINT");
    await eventually(() => robot.seen("call")).toEqual(["enable", "reset", "disable"]);
    expect(await result).toMatchObject({ code: 0, stderr: "" });
  });

  test.each([
    ["quiet", /joint_states is silent/],
    ["press", /\/stop is 1/],
  ] as const)("holds on silence, or for a best-effort stop topic that starts late: %s", async (order, cause) => {
    const { robot, run } = await robotFor(`${ENDLESS}hold_when: [{topic: /stop}]`);
    const { result } = run();
    await robot.speed().toBe(SPEED);
    await robot.order(order);
    expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) });
    await robot.speed().toBe(0);
  });

  test.each([[[]], [["--ros-args", "-p", "use_sim_time:=true"]]])(
    "stamps with a simulator's time: %j",
    async (args) => {
      const { robot, run } = await robotFor(STAMPED, [SPEED]);
      await robot.order("simulate");
      run(...args);
      await eventually(() => robot.seen("stamp").at(-1)).toSatisfy((sec: number) => sec >= 100 && sec < 1000);
    },
  );

  test("takes remappings, and names what ROS cannot take", async () => {
    const { robot, run } = await robotFor(
      withAction("  - {topic: /x, type: geometry_msgs/Vector3, fields: [x, w], mode: velocity, limit: 1}"),
    );
    expect(await run("--ros-args", "--nonsense").result).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^error: ROS 2 did not start: .*--nonsense/),
    });
    expect(await run().result).toMatchObject({
      code: 1,
      stderr: "error: A Vector3 has no field w. It has x, y, z.\n",
    });
    expect(robot.seen("speed")).toEqual([]);

    const remapped = await robotFor(TASK.replace("/cmd_vel", "/elsewhere"));
    remapped.run("--ros-args", "-r", "/elsewhere:=/cmd_vel", "--", "--episodes", 1);
    await remapped.robot.speed().toBe(SPEED);
  });

  test("warns of a second runner on the same robot", async () => {
    const { run } = await robotFor(ENDLESS);
    for (const { output } of [run(), run()])
      await eventually(() => output.stderr).toMatch(/also publishes on \/cmd_vel/);
  });

  test("guards the robot for a station, and holds it when the link to that stalls", async () => {
    // Slow ticks, so that a busy test machine does not make commands expire.
    const text = ENDLESS.replace("rate: 10", "rate: 4");
    const { robot, run, expose } = await robotFor(text);
    const { output } = run("--listen", 0);
    await eventually(() => output.stdout).toMatch(/\n/);
    const { url, tokenFile } = JSON.parse(output.stdout);
    const link = await new FaultyLink(await expose(url)).listen();
    onTestFinished(() => link.close());
    // There is no bridge for ROS 2 to install, so the station reads a stand-in. Its commands go to the guard alone.
    const guard = { url: link.url, token: readFileSync(tokenFile, "utf8").trim() };
    const { station } = await stationOn((await MockRobot.start()).url, text, [SPEED, 0], { guard });

    // Until it has found the robot's topics, the guard refuses to move it.
    const start = () => station.running || station.handle({ type: "start" });
    const speedOnceStarted = () => eventually(() => (start(), robot.seen("speed").at(-1)));
    await speedOnceStarted().toBe(SPEED);
    station.handle({ type: "estop" });
    await robot.speed().toBe(0);

    await speedOnceStarted().toBe(SPEED);
    link.begin("stall");
    await robot.speed().toBe(0);
    await eventually(() => output.stderr).toMatch(/held: The station's commands stopped coming/);
    await link.end();
  });
});
