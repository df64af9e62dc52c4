/** A stop comes first, commands no motion and is seen through, on a bridge with the real one's habits. */
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import type { Station } from "../policy-server/control/station.ts";
import { robotChecks } from "../policy-server/robot/checkup.ts";
import { Robot } from "../policy-server/robot/robot.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { eventually } from "./support/client.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { stationOn, TASK, withAction } from "./support/station.ts";

const ARM = "  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [elbow], limit: 3";
const SERVICES = "on_start: [{service: /enable}]\non_stop: [{service: /brake}, {service: /disable}]\n";

function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => (open = resolve));
  onTestFinished(open);
  return { opened, open };
}

function warningsOf(station: Station) {
  const warnings: string[] = [];
  station.on("warning", (warning) => warnings.push(warning));
  return () => warnings.join("\n");
}

function repeat(send: () => void) {
  const timer = setInterval(send, 20);
  onTestFinished(() => clearInterval(timer));
}

async function ros2() {
  const mock = await MockRobot.start();
  mock.topics = { "/joint_states": "sensor_msgs/msg/JointState" };
  return mock;
}

describe.each([
  ["a position", `${ARM}, mode: position, max_step: 0.05}`],
  ["a target", `${ARM}, mode: velocity, target: {min: -3, max: 3}}`],
  [
    "a position that is published on change",
    `${ARM}, mode: position, measured: {topic: /joint_states, type: sensor_msgs/JointState, field: position, names: [elbow], max_age: never}}`,
  ],
])("with %s", (_, action) => {
  test.each(["during", "after"])("a stop %s a reset does not command the pose from before it", async (when) => {
    const mock = await MockRobot.start();
    const { station, drive } = await stationOn(mock.url, withAction(action), [1]);
    await drive();
    const reset = gate();
    mock.services["/reset"] = () => {
      Object.assign(mock, { silent: true, joints: { shoulder: 0, elbow: -1 }, resets: 2 });
      mock.commands.length = 0;
      return reset.opened.then(() => ({ success: true }));
    };
    station.handle({ type: "end", reason: "reset" });
    await eventually(() => mock.resets).toBe(2);
    if (when === "after") await sleep(100, reset.open());
    station.handle({ type: "estop" });
    await sleep(200);
    expect(mock.commands).toEqual([]);
  });
});

describe("the task's services", () => {
  async function setUp() {
    const mock = await MockRobot.start();
    const called: string[] = [];
    const gates: Record<string, Promise<void>> = {};
    for (const name of ["/enable", "/brake", "/disable"])
      mock.services[name] = async () => (called.push(name), await gates[name], { success: true });
    return { mock, called, gates, ...(await stationOn(mock.url, TASK + SERVICES)) };
  }

  test("the emergency stop and on_stop do not wait for a reset, but the next start does", async () => {
    const { mock, called, station, ticks } = await setUp();
    const reset = gate();
    mock.resetGate = reset.opened;
    station.handle({ type: "start" });
    await eventually(() => mock.resets).toBe(1);
    station.handle({ type: "estop" });
    await expect
      .poll(() => [mock.speeds, called], { timeout: 20_000 })
      .toEqual([[0], ["/enable", "/brake", "/disable"]]);
    await station.finished();
    station.handle({ type: "start" });
    await sleep(200);
    expect(called).toHaveLength(3);
    reset.open();
    await ticks(1);
  });

  test("on_stop follows a start service that answers late, and one that hangs does not keep the next", async () => {
    const { called, gates, station } = await setUp();
    const [enable, brake] = [gate(), gate()];
    [gates["/enable"], gates["/brake"]] = [enable.opened, brake.opened];
    station.handle({ type: "start" });
    await eventually(() => called).toEqual(["/enable"]);
    station.handle({ type: "pause" });
    await expect.poll(() => called, { timeout: 20_000 }).toEqual(["/enable", "/brake", "/disable"]);
    for (const { open } of [enable, brake]) open();
    await eventually(() => called.slice(3)).toEqual(["/brake", "/disable"]);
  });

  test("a lost link is said to leave the robot moving, and gets the hold and on_stop when it is back", async () => {
    const { mock, called, station, drive } = await setUp();
    const warnings = warningsOf(station);
    await drive();
    await mock.stop();
    await eventually(warnings).toMatch(/may still be moving/);
    await mock.listen();
    await eventually(() => [mock.speeds.at(-1), called]).toEqual([0, ["/enable", "/brake", "/disable"]]);
    await eventually(() => station.selector.sink.isUnconfirmed).toBe(false);
  });
});

test("a link that is back gets a hold where the arm is now, and no old gripper command", async () => {
  const mock = await MockRobot.start();
  const gripper = "  - {topic: /grip, type: std_msgs/Float64, fields: [data], mode: gripper, min: 0, max: 1}";
  const { drive } = await stationOn(mock.url, withAction(`${ARM}, mode: position}\n${gripper}`), [1, 1]);
  await drive();
  await mock.stop();
  mock.commands.length = 0;
  mock.joints.elbow = -2;
  await mock.listen();
  await eventually(() => mock.commands).toEqual([{ topic: "/arm", msg: { data: [-2] } }]);
});

describe("a best-effort publisher that starts late", () => {
  function startLate(mock: MockRobot, topic: string, message: object) {
    mock.startBestEffort(topic);
    repeat(() => mock.publish(topic, message));
  }

  test.each([false, true])("holds the robot through hold_when (shared with another client: %s)", async (isShared) => {
    const mock = await ros2();
    const text = `${TASK}hold_when: [{topic: /stop}]\n`;
    const other = isShared ? await Robot.connect(mock.url, parseTask(text, "task").task) : undefined;
    onTestFinished(() => other?.close());
    const { drive, held } = await stationOn(mock.url, text);
    await drive();
    startLate(mock, "/stop", { data: true });
    await held(/\/stop is set/);
    await eventually(() => mock.speeds.at(-1)).toBe(0);
  });

  test("is heard on the success, teacher and input topics", async () => {
    const mock = await ros2();
    const source = (topic: string) => `{topic: ${topic}, type: geometry_msgs/Point, fields: [x, y], max_age: 8}`;
    const text = `${TASK.replace("horizon: 200", "horizon: 9000")}teacher: ${source("/teacher")}\ninput: ${source("/stick")}\n`;
    const { steps, drive, outcomes } = await stationOn(mock.url, text);
    await drive();
    startLate(mock, "/teacher", { x: 0.25, y: 0 });
    startLate(mock, "/stick", { x: -1, y: 0 });
    await eventually(() => steps.at(-1)).toMatchObject({ teacher: [0.25, 0], driver: "human" });
    startLate(mock, "/success", { data: true });
    await eventually(outcomes).toEqual(["success"]);
  });
});

test("two stations on one robot are each warned, and one alone is not", async () => {
  const mock = await MockRobot.start();
  const first = await stationOn(mock.url);
  const firstWarnings = warningsOf(first.station);
  await first.drive();
  await first.ticks(4);
  expect(firstWarnings()).toBe("");
  const second = await stationOn(mock.url, TASK, [-0.125, 0]);
  await eventually(warningsOf(second.station)).toMatch(/also publishes on \/cmd_vel/);
  await second.drive();
  await eventually(firstWarnings).toMatch(/also publishes on \/cmd_vel/);
});

test("under use_sim_time a command is stamped with the robot's clock", async () => {
  const mock = await ros2();
  mock.topics["/clock"] = "rosgraph_msgs/msg/Clock";
  mock.startBestEffort("/clock");
  repeat(() => mock.publish("/clock", { clock: { sec: 12, nanosec: 5 } }));
  const stamped = "  - {topic: /cmd, type: geometry_msgs/TwistStamped, fields: [twist.linear.x], limit: 1}";
  await (await stationOn(mock.url, withAction(stamped), [1])).drive();
  await eventually(() => mock.commands.at(-1)?.stamp).toEqual({ sec: 12, nanosec: 5 });
});

test("a second client of the bridge gets all of /tf_static", async () => {
  const mock = await ros2();
  for (const [frame_id, child_frame_id] of ["ab", "bc"]) {
    const transform = { translation: { x: 1, y: 0, z: 0 }, rotation: { x: 0, y: 0, z: 0, w: 1 } };
    mock.addLatched("/tf_static", { transforms: [{ header: { frame_id }, child_frame_id, transform }] });
  }
  const pose = "{topic: /tf, type: tf2_msgs/TFMessage, transform: {frame: c, relative_to: a}, fields: [translation.x]}";
  const { task } = parseTask(TASK.replace(/observation:[^]*action:/, `observation: [${pose}]\naction:`), "task");
  for (let client = 0; client < 2; client++) {
    const robot = await Robot.connect(mock.url, task);
    onTestFinished(() => robot.close());
    expect(robot.read()).toMatchObject({ observation: [2] });
  }
});

test("a client that leaves does not hang the bridge", async () => {
  const mock = await ros2();
  const robot = await Robot.connect(mock.url, parseTask(TASK, "task").task);
  await robot.close();
  await (await stationOn(mock.url)).drive();
  expect(mock.hung).toBe(false);
});

describe("a gripper action", () => {
  const PARALLEL = "control_msgs/action/ParallelGripperCommand";
  const gripper = (type: string, field: string) =>
    withAction(`  - {topic: /grip, type: ${type}, fields: ["${field}"], mode: gripper, min: 0, max: 1}`);
  const older = gripper("control_msgs/action/GripperCommand", "command.position");

  test("of the parallel kind gets its goals", async () => {
    const mock = await ros2();
    const goals: unknown[] = [];
    mock.actions["/grip"] = (goal, type) => (goals.push([type, goal]), { result: true, status: 4 });
    await (await stationOn(mock.url, gripper(PARALLEL, "command.position[0]"), [0.5])).drive();
    await eventually(() => goals).toEqual([[PARALLEL, { command: { position: [0.5] } }]]);
  });

  test("that rejects a goal holds the robot, and one that never answers is warned of", async () => {
    const mock = await ros2();
    mock.actions["/grip"] = () => ({ result: false, values: "Action goal was rejected" });
    const { station, held } = await stationOn(mock.url, older, [0.5]);
    station.handle({ type: "start" });
    await held(/\/grip did not take its goal: Action goal was rejected/);
    const silent = await stationOn((await ros2()).url, older, [0.5]);
    await silent.drive();
    await eventually(warningsOf(silent.station)).toMatch(/\/grip has not answered its goal/);
  });

  test("is not called fine by the checks unless its type is known to be right", async () => {
    const mock = await ros2();
    const check = async () =>
      (await robotChecks(mock.url, parseTask(older, "task").task)).filter((c) => !c.ok || c.warning);
    mock.services["/rosapi/action_servers"] = () => ({ action_servers: ["/grip"] });
    expect(await check()).toMatchObject([{ name: "/grip", warning: true, detail: expect.stringMatching(/Parallel/) }]);
    mock.services["/rosapi/action_servers"] = () => ({ action_servers: ["/grips"] });
    expect(await check()).toMatchObject([{ ok: false, detail: expect.stringMatching(/Did you mean "\/grips"/) }]);
    mock.topics["/grip/_action/feedback"] = `${PARALLEL}_FeedbackMessage`;
    expect(await check()).toMatchObject([{ ok: false, detail: expect.stringContaining(`is a ${PARALLEL}`) }]);
  });
});

test.each([
  ["control_msgs/JointJog", "displacements", "delta", [/Servo ignores/]],
  ["trajectory_msgs/msg/JointTrajectory", "velocities", "velocity", [/rejects points/]],
  ["control_msgs/JointJog", "velocities", "velocity", []],
])("doctor warns of a field that the usual controller drops: %s %s", async (type, field, mode, expected) => {
  const text = withAction(`  - {topic: /arm, type: ${type}, field: ${field}, names: [elbow], mode: ${mode}, limit: 1}`);
  const checks = await robotChecks((await ros2()).url, parseTask(text, "task").task);
  const warnings = checks.filter(({ name, warning }) => name === "/arm" && warning);
  expect(warnings).toMatchObject(expected.map((detail) => ({ detail: expect.stringMatching(detail) })));
});

test("a hold that is given up on closing does not count as confirmed", async () => {
  const mock = await MockRobot.start();
  const { station, drive } = await stationOn(mock.url, TASK, [0.1, 0]);
  await drive();
  mock.hung = true;
  station.handle({ type: "estop" });
  const confirmation = station.selector.sink.confirmation(60_000);
  await station.close();
  expect(await confirmation).toBe(false);
});
