/** What real bridges send and want, and what a task file can ask of a robot. */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer } from "node:tls";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { robotChecks } from "../policy-server/robot/checkup.ts";
import { Robot } from "../policy-server/robot/robot.ts";
import { parseTask, readTaskFile } from "../policy-server/workspace/task-file.ts";
import { eventually } from "./support/client.ts";
import { FaultyLink } from "./support/faulty-link.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { reins, scratch } from "./support/processes.ts";
import { stationOn, TASK, withAction } from "./support/station.ts";

const ROS2 = { "/joint_states": "sensor_msgs/msg/JointState" };
const close = (values: number[]) => values.map((value) => expect.closeTo(value, 6));
const observing = (yaml: string) => TASK.replace(/observation:[^]*action:/, `observation:\n  - ${yaml}\naction:`);
const frame = (topic: string, msg: object) => JSON.stringify({ op: "publish", topic, msg });

async function robotOn(mock: MockRobot, text: string) {
  const robot = await Robot.connect(mock.url, parseTask(text, "task").task);
  onTestFinished(() => robot.close());
  await eventually(() => mock.requests.some(({ op }) => op === "advertise")).toBe(true);
  const seen = () => {
    const reading = robot.read();
    return typeof reading === "string" ? reading : reading.observation;
  };
  return { robot, seen };
}

describe("what arrives", () => {
  const task = observing('{topic: /x, type: a/msg/B, fields: ["data[1]", header.stamp.sec], max_age: never}');
  const stamp = { header: { stamp: { secs: 7 } } };

  test("fragments with the id 0, in any order, after a set that was never finished", async () => {
    const mock = await MockRobot.start();
    const { seen } = await robotOn(mock, task);
    const text = frame("/x", { data: [1, 2.5], ...stamp });
    const parts = [
      [0, "junk"],
      [0, text.slice(0, 9)],
      [2, text.slice(20)],
      [1, text.slice(9, 20)],
    ];
    for (const [num, data] of parts) mock.sendRaw(JSON.stringify({ op: "fragment", id: 0, num, total: 3, data }));
    await eventually(seen).toEqual([2.5, 7]);
    expect(mock.requests.find(({ topic }) => topic === "/x")).toMatchObject({ type: "a/B", queue_length: 0 });
  });

  test("bytes in base64, a bare NaN beside what is wanted, and a NaN in its place", async () => {
    const mock = await MockRobot.start();
    const { seen } = await robotOn(mock, task);
    for (const junk of ["", "{", "null", "[]", '{"op":"publish"}', '{"op":"fragment"}', new Uint8Array([255, 1])])
      mock.sendRaw(junk);
    mock.sendRaw(
      frame("/x", { note: "NaN", data: "AcgD", covariance: [0], ...stamp }).replace("[0]", "[NaN,-Infinity]"),
    );
    await eventually(seen).toEqual([200, 7]);
    mock.sendRaw(frame("/x", { data: [0, 5], ...stamp }).replace("5", "NaN"));
    await eventually(seen).toBe("/x.data[1] is not a finite number.");
  });

  test("CBOR with typed arrays, which is logged as JSON", async () => {
    const mock = await MockRobot.start();
    const { robot, seen } = await robotOn(mock, task);
    const text = (value: string) => [0x60 + value.length, ...Buffer.from(value)];
    const typed = (tag: number, { buffer }: ArrayBufferView) => [
      0xd8,
      tag,
      0x40 + buffer.byteLength,
      ...new Uint8Array(buffer),
    ];
    const message = [
      ...[
        0xa3,
        ...text("data"),
        ...typed(86, Float64Array.of(NaN, -0.5)),
        ...text("ids"),
        ...typed(79, BigInt64Array.of(3n)),
      ],
      ...[...text("header"), 0xa1, ...text("stamp"), 0xa1, ...text("sec"), 9],
    ];
    mock.sendRaw(Uint8Array.from([0xa3, ...["op", "publish", "topic", "/x", "msg"].flatMap(text), ...message]));
    await eventually(seen).toEqual([-0.5, 9]);
    expect(robot.latest[0].message).toEqual({ data: [null, -0.5], ids: [3], header: { stamp: { sec: 9 } } });
  });

  test("a pose through static and moving frames, which goes stale with the moving one alone", async () => {
    const mock = await MockRobot.start();
    const link = (parent: string, child: string, x: number, turn = 0) => ({
      ...{ header: { frame_id: parent, stamp: { sec: 1, nanosec: 0 } }, child_frame_id: child },
      transform: {
        translation: { x, y: 0, z: 0 },
        rotation: { x: 0, y: 0, z: Math.sin(turn / 2), w: Math.cos(turn / 2) },
      },
    });
    mock.publish("/tf_static", { transforms: [link("/world", "table", 1), link("arm", "tool", 0.5)] });
    let moving = [link("world", "arm", 3, Math.PI / 2)];
    const timer = setInterval(() => mock.publish("/tf", { transforms: moving }), 20);
    onTestFinished(() => clearInterval(timer));
    const fields = '[translation.x, translation.y, yaw, "matrix[1]"]';
    const source = `{topic: /tf, type: tf2_msgs/TFMessage, transform: {frame: tool, relative_to: table}, fields: ${fields}}`;
    const { seen } = await robotOn(mock, observing(source));
    await eventually(seen).toEqual(close([2, 0.5, Math.PI / 2, -1]));
    moving = [link("world", "other", 0)];
    await eventually(seen).toMatch(/^\/tf is stale/);
  });

  test("a ROS 2 topic that delivers nothing is subscribed to afresh", async () => {
    const mock = await MockRobot.start();
    [mock.topics, mock.silent] = [ROS2, true];
    mock.onRequest = ({ op }) => void (mock.silent &&= op !== "unsubscribe");
    await eventually((await robotOn(mock, TASK)).seen).toEqual([0.1, 0.2, 0.5, -0.5]);
  });

  test("a link that delivers steadily but late is not trusted", async () => {
    const mock = await MockRobot.start();
    const link = await new FaultyLink(mock.url).listen();
    onTestFinished(() => link.close());
    const { station, drive, held } = await stationOn(link.url);
    await drive();
    // Slowly enough that no gap makes a topic stale.
    link.delayMs = 0;
    link.begin("delay");
    for (; station.running && link.delayMs < 3000; await sleep(50)) link.delayMs += 50;
    await held(/link to the robot is slow/);
  });

  test("a bridge that drops several reconnections half-way ends with one connection", async () => {
    const mock = await MockRobot.start();
    const { seen } = await robotOn(mock, TASK);
    const sockets = new Set<{ readyState: number }>();
    let drops = 3;
    mock.onRequest = ({ service }, socket) => {
      sockets.add(socket);
      if (service === "/rosapi/topics" && drops-- > 0) socket.terminate();
    };
    await mock.stop();
    await mock.listen();
    await eventually(() => drops < 0 && seen()).toEqual([0.1, 0.2, 0.5, -0.5]);
    await sleep(1200);
    expect([...sockets].filter(({ readyState }) => readyState === 1)).toHaveLength(1);
  });

  test("wss:// works with a certificate that is trusted, and says what to do about one that is not", async () => {
    const [mock, folder] = [await MockRobot.start(), scratch()];
    const [key, cert, task] = ["key.pem", "cert.pem", "task.yaml"].map((name) => join(folder, name));
    const flags =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=robot -addext subjectAltName=IP:127.0.0.1";
    execFileSync("openssl", [...flags.split(" "), "-keyout", key, "-out", cert], { stdio: "ignore" });
    const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (socket) => {
      const plain = connect(Number(new URL(mock.url).port), "127.0.0.1");
      socket
        .on("error", () => plain.destroy())
        .pipe(plain.on("error", () => socket.destroy()))
        .pipe(socket);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void (server.close(), vi.unstubAllEnvs()));
    const url = `wss://127.0.0.1:${(server.address() as AddressInfo).port}`;
    await expect(Robot.connect(url, parseTask(TASK, "task").task)).rejects.toThrow(/NODE_EXTRA_CA_CERTS/);
    writeFileSync(task, TASK);
    vi.stubEnv("NODE_EXTRA_CA_CERTS", cert);
    expect(await reins("doctor", "--task", task, "--robot", url, "--device", "cpu")).toMatchObject({ code: 0 });
  });
});

describe("what is sent", () => {
  const trajectory = `  - {topic: /arm, type: trajectory_msgs/msg/JointTrajectory, field: positions, names: [elbow, shoulder],
     mode: velocity, limit: 1, target: {min: -1, max: [1, 0.25]}}`;

  test.each([
    [1, undefined, { secs: 0, nsecs: 1e8 }],
    [2, ROS2, { sec: 0, nanosec: 1e8 }],
  ])(
    "a ROS %d trajectory adds a velocity up, within its range and near the arm, and holds where it is",
    async (_, topics, duration) => {
      const mock = await MockRobot.start();
      mock.topics = topics ?? mock.topics;
      const { station, drive, ticks } = await stationOn(mock.url, withAction(trajectory), [1, 1]);
      await drive();
      await ticks(3);
      station.handle({ type: "pause" });
      const targets = () => mock.sent("/arm").map(({ points }) => points[0].positions);
      await eventually(() => targets().at(-1)).toEqual([0.2, 0.1]);
      expect(targets().slice(0, 4)).toEqual(
        [
          [0.3, 0.2],
          [0.4, 0.25],
          [0.5, 0.25],
          [0.5, 0.25],
        ].map(close),
      );
      expect(mock.sent("/arm")[0]).toMatchObject({ joint_names: ["elbow", "shoulder"] });
      expect(mock.sent("/arm")[0].points[0].time_from_start).toEqual(duration);
      expect(mock.requests.find(({ op }) => op === "advertise").type).toBe("trajectory_msgs/JointTrajectory");
    },
  );

  test("a pose target keeps its fixed parts, as a unit quaternion", async () => {
    const mock = await MockRobot.start();
    const pose = `  - topic: /target
    type: geometry_msgs/PoseStamped
    frame: base
    fields: [pose.position.x, pose.position.y]
    constants: {pose.position.z: 0.3, pose.orientation.x: 2, pose.orientation.y: 0, pose.orientation.z: 0, pose.orientation.w: 0}
    mode: delta
    limit: 0.25
    target: {min: -1, max: 1}
    measured: {topic: /joint_states, type: sensor_msgs/JointState, field: position, names: [shoulder, elbow], max_age: 8}`;
    await (await stationOn(mock.url, withAction(pose))).drive();
    expect(mock.sent("/target")[0]).toEqual({
      header: { frame_id: "base" },
      pose: { position: { x: 0.225, y: 0.2, z: 0.3 }, orientation: { x: 1, y: 0, z: 0, w: 0 } },
    });
    expect(() => parseTask(withAction(pose.replace(/constants.*/, "")), "task")).toThrow(/leaves pose.position.z out/);
    expect(() => parseTask(withAction(pose.replace(/target: {.*/, "")), "task")).toThrow(/absolute target/);
  });

  test("a gripper among an array's joints keeps its grip in a hold", async () => {
    const mock = await MockRobot.start();
    const array =
      "  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [shoulder, elbow], grippers: [elbow], mode: position, limit: 1}";
    const { station, drive } = await stationOn(mock.url, withAction(array), [0.5, -1]);
    await drive();
    station.handle({ type: "pause" });
    await eventually(() => mock.sent("/arm").at(-1)).toEqual({ data: [0.1, -1] });
  });

  const gripper = `  - {topic: /grip, type: control_msgs/action/GripperCommand, fields: [command.position], mode: gripper,
     min: 0, max: 1, constants: {command.max_effort: 20}}`;

  test("a ROS 1 gripper action gets a goal only when it changes", async () => {
    const mock = await MockRobot.start();
    const { drive, ticks } = await stationOn(mock.url, withAction(gripper), [0.5]);
    await drive();
    await ticks(2);
    expect(mock.sent("/grip/goal")).toEqual([{ goal: { command: { position: 0.5, max_effort: 20 } } }]);
  });

  test("a ROS 2 gripper action has its own socket, and no goal waits behind another", async () => {
    const mock = await MockRobot.start();
    mock.topics = ROS2;
    const sockets = new Map<string, unknown>();
    mock.onRequest = ({ op }, socket) => sockets.set(op, socket);
    const { station, drive, ticks } = await stationOn(mock.url, withAction(gripper), [0.5]);
    const goals = () => mock.requests.filter(({ op }) => op === "send_action_goal");
    await drive();
    for (const axis of [1, -1]) {
      station.handle({ type: "input", axes: [axis], clutch: true });
      await ticks(2);
    }
    mock.sendRaw(
      JSON.stringify({ op: "action_result", id: goals()[0].id, action: "/grip", values: {}, status: 4, result: true }),
    );
    await eventually(() => goals().map(({ args }) => args.command.position)).toEqual([0.5, 0]);
    expect(goals()[0].action_type).toBe("control_msgs/action/GripperCommand");
    expect(sockets.get("send_action_goal")).not.toBe(sockets.get("subscribe"));
  });

  test("a command that the bridge refuses holds the robot, with the bridge's reason", async () => {
    const mock = await MockRobot.start();
    const { drive, held } = await stationOn(mock.url);
    await drive();
    mock.onRequest = ({ id }, socket) =>
      socket.send(JSON.stringify({ op: "status", level: "error", id, msg: "No such field" }));
    await held(/refused to publish \/cmd_vel: No such field/);
  });

  test("at a quarter of the speed the policy keeps its direction, and the operator's full stick is a quarter", async () => {
    const mock = await MockRobot.start();
    const { station, steps, drive, ticks } = await stationOn(mock.url, TASK, [0.25, -0.125]);
    station.selector.limiter.speed = 0.25;
    await drive();
    station.handle({ type: "input", axes: [0.5, -1], clutch: true });
    await ticks(2);
    expect([steps[0].action, steps.at(-1)?.action]).toEqual([
      [0.0625, -0.03125],
      [0.03125, -0.0625],
    ]);
  });
});

describe("conditions and services", () => {
  const guarded = `${TASK}hold_when:
  - {topic: /stop}
  - {topic: /wrench, type: geometry_msgs/Wrench, fields: [force.x, force.y], above: 20, reason: Too hard, max_age: never}
on_start: [{service: /enable, type: std_srvs/srv/SetBool, args: {data: true}}]
on_stop: [{service: /missing}, {service: /enable, type: std_srvs/SetBool, args: {data: false}}]
`;

  test("a spike between two ticks holds, a stop topic keeps even the reset from running, and services frame each run", async () => {
    const mock = await MockRobot.start();
    const enabled: unknown[] = [];
    mock.services["/enable"] = ({ data }) => ({ success: enabled.push(data) > 0 });
    const { station, drive, held } = await stationOn(mock.url, guarded);
    const warned = once(station, "warning");
    await drive();
    for (const x of [15, 0]) mock.publish("/wrench", { force: { x, y: x } });
    await held(/^Too hard: The magnitude on \/wrench is 21.21, above 20/);
    await eventually(() => [enabled, mock.speeds.at(-1)]).toEqual([[true, false], 0]);
    expect(await warned).toEqual([expect.stringMatching(/stop service \/missing failed/)]);

    mock.publish("/stop", { data: true });
    await eventually(() => station.robot.obstacle).toBeDefined();
    station.handle({ type: "start" });
    await held(/\/stop is set/);
    expect([mock.resets, enabled.length]).toEqual([1, 2]);
  });

  test("a start service that fails moves nothing", async () => {
    const mock = await MockRobot.start();
    mock.services["/enable"] = () => ({ success: false, message: "Brakes on" });
    const { station, held } = await stationOn(mock.url, guarded);
    station.handle({ type: "start" });
    await held(/start service \/enable failed: Brakes on/);
    expect([mock.commands, mock.resets]).toEqual([[], 0]);
  });

  test("the checks warn of another publisher, and send no command", async () => {
    const mock = await MockRobot.start();
    mock.services["/rosapi/publishers"] = () => ({ publishers: ["/rosbridge_websocket", "/teleop"] });
    const checks = await robotChecks(mock.url, parseTask(TASK, "task").task);
    expect(checks.filter(({ warning }) => warning)).toMatchObject([
      { name: "/cmd_vel", detail: expect.stringMatching(/^\/teleop also/) },
    ]);
    expect([checks.every(({ ok }) => ok), mock.commands, mock.resets]).toEqual([true, [], 0]);
  });

  test.each(readdirSync("examples").filter((name) => name.endsWith(".yaml")))("examples/%s is a task", async (name) => {
    const { text } = await readTaskFile(join("examples", name));
    expect(parseTask(text.replace(/^# (input:| {2}\w)/gm, "$1"), name).task.action).toHaveLength(1);
  });
});

describe("an input topic", () => {
  function repeat(mock: MockRobot, topic: string, message: () => object | undefined) {
    const timer = setInterval(() => message() && mock.publish(topic, message()!), 20);
    onTestFinished(() => clearInterval(timer));
  }

  test("a joystick takes over and hands back, may lie silent, and holds the robot if it dies in use", async () => {
    const mock = await MockRobot.start();
    const clutch = '{topic: /joy, type: sensor_msgs/Joy, fields: ["buttons[0]"], max_age: 8}';
    const input = `input: {topic: /joy, type: sensor_msgs/Joy, fields: ["axes[1]", "axes[0]"], scale: [-1, 1], max_age: 8, clutch: ${clutch}}`;
    const { station, steps, drive, held } = await stationOn(mock.url, TASK + input);
    let joy: object | undefined;
    repeat(mock, "/joy", () => joy);
    await drive();
    joy = { axes: [0.01, 0.5], buttons: [1] };
    await eventually(() => steps.at(-1)).toMatchObject({ driver: "human", action: [-0.125, 0] });
    joy = { axes: [0.01, 0], buttons: [0] };
    await eventually(() => steps.at(-1)?.driver).toBe("policy");
    joy = { axes: [1, 0], buttons: [0] };
    await eventually(() => station.control.mode).toBe("human");
    joy = undefined;
    await held(/input device was lost. \/joy is stale/);
  });

  test("a leader arm moves the robot by as much as it has moved since each takeover", async () => {
    const mock = await MockRobot.start();
    const arm =
      "  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [shoulder, elbow], mode: position, limit: 1}";
    const input =
      "input: {topic: /leader, type: sensor_msgs/JointState, field: position, names: [a, b], leader: true, max_age: 8}";
    let position = [-0.9, 0.9];
    repeat(mock, "/leader", () => ({ name: ["a", "b"], position }));
    const { station, steps, drive, ticks } = await stationOn(mock.url, withAction(arm) + input, [0.5, 0.25]);
    await drive();
    for (const start of [-0.9, 0.3]) {
      position = [start, 0.9];
      await ticks(3);
      expect(steps.at(-1)).toMatchObject({ driver: "policy", action: [0.5, 0.25] });
      station.handle({ type: "input", axes: [], clutch: true });
      await ticks(2);
      expect(steps.at(-1)).toMatchObject({ driver: "human", action: close([0.5, 0.25]) });
      position = [start + 0.1, 0.8];
      await eventually(() => steps.at(-1)?.action).toEqual(close([0.6, 0.15]));
      station.handle({ type: "input", axes: [], clutch: false });
    }
  });
});
