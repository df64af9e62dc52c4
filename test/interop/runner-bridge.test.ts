/** The Python runner copes with the habits of a ROS 2 bridge. */
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { eventually } from "../support/client.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { TASK, withAction } from "../support/station.ts";
import { bundleOf, launchRunner } from "./runners.ts";

const SPEED = 0.125;
const ENDLESS = TASK.replace("horizon: 200", "horizon: 100000");
const PARALLEL = "control_msgs/action/ParallelGripperCommand";
const GRIPPING = withAction(`  - {topic: /cmd_vel, type: geometry_msgs/Twist, fields: [linear.x], limit: 1}
  - {topic: /grip, type: ${PARALLEL}, fields: ["command.position[0]"], mode: gripper, min: 0, max: 1}`);

class Ros2Robot extends MockRobot {
  override topics: Record<string, string> = { "/joint_states": "sensor_msgs/msg/JointState" };
}

/** Another client of the bridge, which was there first. */
async function subscribeFirst(mock: MockRobot, topic: string): Promise<void> {
  const socket = new WebSocket(mock.url);
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  socket.send(JSON.stringify({ op: "subscribe", topic }));
  socket.send(JSON.stringify({ op: "call_service", service: "/rosapi/topics" }));
  await once(socket, "message");
}

function keepPublishing(mock: MockRobot, topic: string, message: object): void {
  mock.startBestEffort(topic);
  const timer = setInterval(() => mock.publish(topic, message), 20);
  onTestFinished(() => clearInterval(timer));
}

test.each(["alone", "beside another client"])("it holds for a best-effort stop that starts late, %s", async (how) => {
  const mock = await Ros2Robot.start();
  if (how !== "alone") await subscribeFirst(mock, "/stop");
  const { result } = launchRunner(await bundleOf(`${ENDLESS}hold_when: [{topic: /stop}]`, [SPEED, 0]), mock.url);
  await eventually(() => mock.speeds.at(-1)).toBe(SPEED);
  keepPublishing(mock, "/stop", { data: true });
  await eventually(() => mock.speeds.at(-1)).toBe(0);
  expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/\/stop is 1/) });
});

test("it hears an observation and a success whose best-effort publishers start late", async () => {
  const mock = await Ros2Robot.start();
  mock.silent = true;
  const { result } = launchRunner(await bundleOf(ENDLESS, [SPEED, 0]), mock.url, "--episodes", 1);
  await eventually(() => mock.resets).toBe(1);
  mock.startBestEffort("/joint_states");
  mock.silent = false;
  await eventually(() => mock.speeds.at(-1)).toBe(SPEED);
  keepPublishing(mock, "/success", { data: true });
  await eventually(() => mock.speeds.at(-1)).toBe(0);
  expect(JSON.parse((await result).stdout).outcomes).toEqual(["success"]);
});

test("as a second client it gets all of /tf_static", async () => {
  const mock = await Ros2Robot.start();
  const transform = { translation: { x: 1, y: 0, z: 0 }, rotation: { x: 0, y: 0, z: 0, w: 1 } };
  for (const [parent, child] of ["ab", "bc", "cd"])
    mock.addLatched("/tf_static", { transforms: [{ header: { frame_id: parent }, child_frame_id: child, transform }] });
  await subscribeFirst(mock, "/tf_static");
  const source =
    "{topic: /tf, type: tf2_msgs/TFMessage, transform: {frame: d, relative_to: a}, fields: [translation.x]}";
  const text = TASK.replace("action:", `  - ${source}\naction:`).replace("horizon: 200", "horizon: 2");
  const { stderr } = await launchRunner(await bundleOf(text, [SPEED, 0]), mock.url, "--episodes", 1).result;
  expect([mock.speeds, stderr]).toEqual([[SPEED, SPEED, 0], ""]);
});

test("it stamps commands with a simulator's time", async () => {
  const mock = await Ros2Robot.start();
  keepPublishing(mock, "/clock", { clock: { sec: 12, nanosec: 34 } });
  const text = withAction("  - {topic: /twist, type: geometry_msgs/TwistStamped, fields: [twist.linear.x], limit: 1}");
  launchRunner(await bundleOf(text, [SPEED]), mock.url);
  await eventually(() => mock.commands[0]?.stamp).toEqual({ sec: 12, nanosec: 34 });
});

test("a runner with a camera does not hang the bridge by leaving", async () => {
  const mock = await Ros2Robot.start();
  keepPublishing(mock, "/image", { width: 1, height: 1, encoding: "mono8", data: "AA==" });
  const text = `${TASK.replace("horizon: 200", "horizon: 2")}cameras: [{name: top, topic: /image, type: sensor_msgs/Image, max_age: 20}]`;
  const bundle = await bundleOf(text, [SPEED, 0]);
  for (let runs = 0; runs < 2; runs++) await launchRunner(bundle, mock.url, "--episodes", 1).result;
  expect([mock.hung, mock.speeds]).toEqual([false, [SPEED, SPEED, 0, SPEED, SPEED, 0]]);
});

test("it sends a parallel gripper its goal, and takes a stall for no fault", async () => {
  const [mock, goals] = [await Ros2Robot.start(), [] as unknown[]];
  mock.actions["/grip"] = (goal, type) => (goals.push([type, goal]), { result: false, status: 6 });
  const bundle = await bundleOf(GRIPPING.replace("horizon: 200", "horizon: 5"), [SPEED, 0.5]);
  expect(await launchRunner(bundle, mock.url, "--episodes", 1).result).toMatchObject({ code: 0, stderr: "" });
  expect(goals).toEqual([[PARALLEL, { command: { position: [0.5] } }]]);
});

test("it holds when a goal is rejected, and warns when one is never answered", async () => {
  const [mock, bundle] = [await Ros2Robot.start(), await bundleOf(GRIPPING, [SPEED, 0.5])];
  mock.actions["/grip"] = () => ({ result: false, status: 0, values: "Action goal was rejected" });
  const { code, stderr } = await launchRunner(bundle, mock.url).result;
  expect([code, mock.speeds.at(-1), stderr]).toEqual([
    1,
    0,
    "error: The gripper action /grip did not take its goal: Action goal was rejected.\n",
  ]);

  mock.actions = {};
  const { output } = launchRunner(bundle, mock.url);
  await eventually(() => output.stderr).toMatch(/^warning: The gripper action \/grip has not answered its goal/);
});

test("it warns of another client that commands the robot, and not of itself", async () => {
  const [mock, bundle] = [await Ros2Robot.start(), await bundleOf(ENDLESS, [SPEED, 0])];
  const first = launchRunner(bundle, mock.url);
  await eventually(() => mock.speeds.length).toBeGreaterThan(10);
  expect(first.output.stderr).toBe("");
  for (const { output } of [first, launchRunner(bundle, mock.url)])
    await eventually(() => output.stderr).toMatch(/^warning: Another program.* also publishes on \/cmd_vel/);
});

test("before anything moves, it warns of guesses and of ROS arguments that a bridge cannot take", async () => {
  const mock = await Ros2Robot.start();
  mock.resetGate = new Promise(() => undefined);
  const bundle = await bundleOf(TASK.replace("limit: 0.25", "limit: 0.25\n    guessed: [mode, limit]"), [SPEED, 0]);
  const { output } = launchRunner(bundle, mock.url, "--ros-args", "-r", "a:=b");
  await eventually(() => output.stderr).toMatch(
    /^warning: Reins guessed the mode \(velocity\) and limits of \/cmd_vel from data\..*\nwarning: What follows --ros-args is ignored/,
  );
  expect(mock.commands).toEqual([]);
});
