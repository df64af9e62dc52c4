/** The control loop against a robot that is not the simulator, over real sockets and with real files. */
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { Robot } from "../policy-server/robot/robot.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { eventually } from "./support/client.ts";
import { MockRobot, SHELF_TASK } from "./support/mock-robot.ts";
import { stationOn, TASK, withAction } from "./support/station.ts";

async function setUp(text?: string, action?: number[]) {
  const mock = await MockRobot.start();
  return { mock, ...(await stationOn(mock.url, text, action)) };
}

test("nothing is sent until the operator starts, and joints are matched by name", async () => {
  const { mock, station, steps, drive } = await setUp();
  station.handle({ type: "input", axes: [1, 1], clutch: true });
  station.handle({ type: "input", axes: [0, 0], clutch: false });
  await sleep(300);
  expect([mock.commands, mock.resets]).toEqual([[], 0]);
  await drive();
  expect(steps[0]).toMatchObject({ observation: [0.1, 0.2, 0.5, -0.5], driver: "policy", action: [0.125, 0] });
  await eventually(() => mock.commands[0]?.msg).toEqual({
    linear: { x: 0.125, y: 0, z: 0 },
    angular: { x: 0, y: 0, z: 0 },
  });
});

test("a takeover does not wait for the tick to end, and even a tap is sent and logged", async () => {
  // At this rate the second tick is ten seconds away.
  const { mock, station, workspace, ticks } = await setUp(TASK.replace("rate: 10", "rate: 0.1"));
  station.handle({ type: "start" });
  await ticks(1);
  station.handle({ type: "input", axes: [-1, 0], clutch: false });
  station.handle({ type: "input", axes: [0, 0], clutch: false });
  await ticks(1);
  station.handle({ type: "pause" });
  const [{ id }] = await once(station, "saved");
  const { steps, messages } = await workspace.episodes.read(id, { withMessages: true });
  expect(steps[1]).toMatchObject({ driver: "human", input: [-1, 0], action: [-0.25, 0], proposal: [0.125, 0] });
  expect(steps[1].time).toBeLessThan(9);
  await eventually(() => mock.speeds).toEqual([0.125, -0.25, 0]);
  expect(new Set(messages.map(({ topic }) => topic))).toEqual(new Set(["/goal", "/joint_states", "/cmd_vel"]));
});

test("on hardware only the clutch hands back", async () => {
  const { station, steps, ticks, drive } = await setUp();
  await drive();
  station.handle({ type: "input", axes: [1, 0], clutch: false });
  station.handle({ type: "input", axes: [0, 0], clutch: false });
  await ticks(10);
  expect(steps.at(-1)).toMatchObject({ driver: "human", action: [0, 0] });
  station.handle({ type: "input", axes: [0, 0], clutch: true });
  station.handle({ type: "input", axes: [0, 0], clutch: false });
  await eventually(() => steps.at(-1)?.driver).toBe("policy");
});

describe.each<[string, RegExp, (mock: MockRobot, station: Station) => unknown]>([
  ["a silent topic", /\/joint_states is stale/, (mock) => (mock.silent = true)],
  ["a NaN observation", /position\[elbow\] is not a finite/, (mock) => (mock.joints.elbow = null)],
  ["a NaN action", /policy gave an action that is not a finite/, (mock) => (mock.joints.shoulder = -200)],
  [
    "a lost input device",
    /device was disconnected/,
    (_, station) => station.handle({ type: "inputLost", cause: "device" }),
  ],
])("%s", (_, cause, provoke) => {
  test("holds the robot, names the cause, and it stays held when the cause has gone", async () => {
    const { mock, station, drive, outcomes } = await setUp();
    await drive();
    provoke(mock, station);
    await eventually(() => station.control).toEqual({ mode: "held", cause: expect.stringMatching(cause) });
    await eventually(() => mock.speeds.at(-1)).toBe(0);
    const sent = mock.commands.length;
    Object.assign(mock, { silent: false, joints: { shoulder: 0, elbow: 0 } });
    await sleep(300);
    expect(mock.commands).toHaveLength(sent);
    await eventually(outcomes).toEqual(["hold"]);
    await drive();
  });
});

test("a link that comes back gets a hold and no old command, and the robot waits to be started", async () => {
  const { mock, station, drive } = await setUp();
  await drive();
  await mock.stop();
  await eventually(() => station.control.mode).toBe("held");
  station.handle({ type: "estop" });
  station.handle({ type: "start" });
  await eventually(() => station.control).toEqual({ mode: "held", cause: "The link to the robot was lost." });
  mock.commands.length = mock.resets = 0;
  await mock.listen();
  await eventually(() => typeof station.robot.read()).toBe("object");
  await sleep(300);
  await eventually(() => [mock.speeds, mock.resets]).toEqual([[0], 0]);
  await drive();
});

test("a bridge that goes silent and then dies is reported as a lost link", async () => {
  const { mock, station, drive } = await setUp();
  await drive();
  mock.silent = true;
  await station.finished();
  await mock.stop();
  await eventually(() => station.control).toEqual({ mode: "held", cause: "The link to the robot was lost." });
});

test("a stop during a reset is not undone when the reset answers", async () => {
  const { mock, station, steps } = await setUp();
  let answer = () => {};
  mock.resetGate = new Promise((resolve) => (answer = resolve));
  station.handle({ type: "start" });
  await eventually(() => mock.resets).toBe(1);
  station.handle({ type: "estop" });
  answer();
  await station.finished();
  expect([station.control.mode, steps]).toEqual(["stopped", []]);
});

test("a reset that fails holds, with the robot's reason", async () => {
  const { mock, station } = await setUp();
  mock.resetAnswer = { success: false, message: "gripper jammed" };
  station.handle({ type: "start" });
  await station.finished();
  expect(station.control).toEqual({ mode: "held", cause: "The reset service /reset failed: gripper jammed." });
  expect(mock.commands).toEqual([]);
});

test("success counts only when it turns true after the reset", async () => {
  const { mock, drive, ticks, outcomes } = await setUp();
  mock.publish("/success", { data: true });
  await drive();
  mock.publish("/success", { data: true });
  await ticks(2);
  expect(await outcomes()).toEqual([]);
  mock.publish("/success", { data: false });
  mock.publish("/success", { data: true });
  await eventually(outcomes).toEqual(["success"]);
});

test("reset, success, failure and discard end an episode by topic and by key", async () => {
  const text = `${TASK.replace("service: /reset", "service: /reset\n  topic: /again")}failure: {topic: /failure}\ndiscard: {topic: /discard}\n`;
  const { mock, station, drive, ticks, outcomes } = await setUp(text);
  const reasons = ["reset", "success", "failure", "discard"] as const;
  await drive();
  for (const reason of reasons) {
    mock.publish(reason === "reset" ? "/again" : `/${reason}`, { data: true });
    await once(station, "saved");
    await ticks(1);
    station.handle({ type: "end", reason });
    await ticks(1);
  }
  expect(await outcomes()).toEqual(reasons.flatMap((reason) => [reason, reason]));
});

test("without a reset service the robot stops after each episode", async () => {
  const { station, drive, outcomes } = await setUp(
    TASK.replace("reset:\n  service: /reset\n", "").replace("horizon: 200", "horizon: 3"),
  );
  await drive();
  await station.finished();
  expect(station.control).toEqual({ mode: "stopped", cause: "Reset the scene by hand, then start." });
  expect(await outcomes()).toEqual(["timeout"]);
});

test("on hardware a new policy waits for the end of the episode", async () => {
  const { station, steps, drive, ticks, load } = await setUp();
  await drive();
  station.offer(await load([-0.125, 0], "v0002"));
  await ticks(2);
  expect(steps.at(-1)?.policy).toBe("v0001");
  station.handle({ type: "end", reason: "reset" });
  await ticks(1);
  expect(steps.at(-1)).toMatchObject({ policy: "v0002", action: [-0.125, 0] });
});

test("a position steps from where the robot is and latches there once; a gripper keeps its grip", async () => {
  const text = withAction(`
  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [elbow], mode: position, limit: 3, max_step: 0.5}
  - {topic: /grip, type: std_msgs/Float64, fields: [data], mode: gripper, min: 0, max: 1}`);
  const { mock, station, drive } = await setUp(text, [3, 1]);
  await drive();
  station.hold("Test.");
  station.hold("Again.");
  await eventually(() => mock.commands.slice(-2).map(({ msg }) => msg.data)).toEqual([[0.2], 1]);
  const targets = mock.commands.filter(({ topic }) => topic === "/arm").map(({ msg }) => msg.data[0]);
  expect(targets.slice(0, 2)).toEqual([0.7, 1.2]);
  expect(targets.filter((target) => target === 0.2)).toHaveLength(1);
});

test.each([
  [
    "topic",
    SHELF_TASK.replace("/joint_states", "/joint_state"),
    /no topic \/joint_state\. Did you mean "\/joint_states"/,
  ],
  ["joint", SHELF_TASK.replace("elbow]", "elbo]"), /no position for "elbo"\. Did you mean "elbow"/],
  ["field", SHELF_TASK.replace("field: position", "field: positon"), /no field positon\. Did you mean "position"/],
  ["type", SHELF_TASK.replace("PointStamped", "PoseStamped"), /\/goal is a geometry_msgs\/PointStamped, but/],
])("a wrong %s is refused on connecting", async (_, text, message) => {
  const mock = await MockRobot.start();
  await expect(Robot.connect(mock.url, parseTask(text, "task").task)).rejects.toThrow(message);
});

test("a policy in doubt asks for help only if allowed to, and stands still until it is answered", async () => {
  const { mock, station, steps, drive, ticks } = await setUp();
  mock.joints.shoulder = 2;
  await drive();
  expect(steps.at(-1)).toMatchObject({ driver: "policy", doubt: 2 });

  station.help.enabled = true;
  await eventually(() => [station.control.mode, mock.speeds.at(-1)]).toEqual(["asking", 0]);
  const [logged, sent] = [steps.length, mock.speeds.length];
  // Neither calming down nor turning the option off is an answer.
  mock.joints.shoulder = 0;
  station.help.enabled = false;
  await sleep(400);
  expect([station.control.mode, steps.length, mock.speeds.length]).toEqual(["asking", logged, sent]);

  mock.joints.shoulder = 2;
  station.help.enabled = true;
  station.handle({ type: "start" });
  await ticks(1);
  await eventually(() => station.control.mode).toBe("asking");
  expect(steps.slice(logged).filter(({ driver }) => driver === "policy")).toHaveLength(10);

  station.handle({ type: "input", axes: [-1, 0], clutch: true });
  await ticks(1);
  expect([steps.at(-1)?.action, mock.resets]).toEqual([[-0.25, 0], 1]);
});
