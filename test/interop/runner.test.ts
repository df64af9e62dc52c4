/** The Python runner: against `reins run`, as a guard, and as the target of a deployment. */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { askRunner, deployPolicy } from "../../policy-server/deploy/remote.ts";
import { Robot } from "../../policy-server/robot/robot.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { Random } from "../../protocol/random.ts";
import { pythonFor } from "../../scripts/python.js";
import { connectWindow, eventually } from "../support/client.ts";
import { runFaults } from "../support/fault-run.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { constantPolicy, linearPolicy } from "../support/policies.ts";
import { launch, reins, reinsJson, scratch, startReins, stop } from "../support/processes.ts";
import { startGuard } from "../support/runner.ts";
import { TASK } from "../support/station.ts";

let python: string;
beforeAll(() => void (python = pythonFor("interop")));

// Slow ticks, so that a busy test machine does not make commands expire.
const file = parseTask(TASK.replace("rate: 10", "rate: 4"), "task");

async function guardOn(mock: MockRobot, bundle: string, ...flags: string[]) {
  const guard = await startGuard(python, bundle, mock.url, ...flags);
  onTestFinished(() => stop(guard.child));
  return guard;
}

test("the runner and `reins run` send the same commands for the same messages", async () => {
  const joints = (names: string) =>
    `{topic: /joint_states, type: sensor_msgs/JointState, field: position, names: [${names}], max_age: never}`;
  const { task } = parseTask(
    `version: 1
name: everything
rate: 8
horizon: 7
observation:
  - ${joints("a, b, c")}
  - {topic: /tf, type: tf2_msgs/TFMessage, transform: {frame: tool, relative_to: base}, max_age: never,
     fields: [translation.x, rotation.w, roll, pitch, yaw, "matrix[5]"]}
action:
  - {topic: /grip, type: control_msgs/GripperCommandAction, fields: [command.position], mode: gripper, min: 0, max: 1}
  - {topic: /jog, type: control_msgs/JointJog, field: velocities, names: [a], mode: velocity, limit: 0.5, max_step: 0.3}
  - {topic: /path, type: trajectory_msgs/JointTrajectory, field: positions, names: [b], mode: velocity, limit: 1,
     target: {min: -0.4, max: 0.4}, measured: ${joints("b")}}
  - {topic: /array, type: std_msgs/Float64MultiArray, field: data, names: [a, c], grippers: [c], mode: position,
     limit: 0.4, max_step: 0.2, measured: ${joints("a, c")}}
  - {topic: /twist, type: geometry_msgs/TwistStamped, frame: base, fields: [twist.linear.z], constants: {twist.angular.x: 0.5}, limit: 2}
workspace: {position: ${joints("c")}, min: [-0.1], max: [0.1], axes: [5]}
reset: {service: /reset}`,
    "task",
  );
  const bundle = scratch();
  await exportBundle(linearPolicy(task, new Random("weights")), bundle);

  async function commandsOf(run: (url: string) => Promise<{ code: number; stderr: string }>) {
    const [mock, random] = [await MockRobot.start(), new Random("messages")];
    const link = (parent: string, child: string) => {
      const [x, y, z, w] = [0, 0, 0, 0].map(() => random.normal());
      const length = Math.hypot(x, y, z, w);
      const rotation = { x: x / length, y: y / length, z: z / length, w: w / length };
      return { header: { frame_id: parent }, child_frame_id: child, transform: { translation: { x, y, z }, rotation } };
    };
    let count = 0;
    const move = () => {
      mock.joints = Object.fromEntries([..."cab"].map((name) => [name, random.uniform(-0.5, 0.5)]));
      mock.publish("/tf", { transforms: [link("world", "base"), link("world", "tool")] });
      mock.publish("/joint_states", { name: Object.keys(mock.joints), position: Object.values(mock.joints) });
    };
    move();
    // The world changes after each tick's last message, and not after the hold that ends an episode.
    mock.onRequest = ({ op, topic }) => op === "publish" && topic === "/twist" && ++count % 8 !== 0 && move();
    const { code, stderr } = await run(mock.url);
    expect(code, stderr).toBe(0);
    return mock.commands.map(({ topic, msg }) => ({ topic, msg }));
  }
  const ours = await commandsOf((url) => reins("run", bundle, "--robot", url, "--episodes", 2, "--yes"));
  const theirs = await commandsOf(
    (url) => launch(python, [join(bundle, "runner.py"), "--robot", url, "--episodes", 2, "--yes"]).result,
  );
  expect(ours.filter(({ topic }) => topic === "/twist")).toHaveLength(16);
  expect(new Set(ours.map(({ topic }) => topic)).size).toBe(5);
  expect(theirs).toEqual(
    JSON.parse(JSON.stringify(ours), (_, value) => (typeof value === "number" ? expect.closeTo(value, 5) : value)),
  );
});

test("the app joins a runner that drives alone, takes over, shadows, deploys, rolls back and leaves it running", async () => {
  const [mock, bundle, folder] = [await MockRobot.start(), scratch(), scratch()];
  const workspace = await Workspace.claim(folder, expect.unreachable, file);
  const [first, second] = [constantPolicy(file.task, [0.125, 0]), constantPolicy(file.task, [-0.03125, 0], "v0002")];
  for (const { card, model } of [first, second]) await workspace.policies.publish(card, model, model);
  await workspace.close();
  await exportBundle(first, bundle);
  const { address, tokenFile } = await guardOn(mock, bundle, "--run", "--yes");
  const speed = () => eventually(() => mock.speeds.at(-1));
  await speed().toBe(0.125);

  const flags = ["--workspace", folder, "--guard", address.url, "--guard-token", tokenFile];
  const server = await startReins("serve", "--robot", mock.url, "--method", "bc", ...flags);
  const window = await connectWindow(server.url);
  const step = () => eventually(() => window.received("tick").at(-1)?.step);
  expect(window.status).toMatchObject({ mode: "stopped", onboard: true, guard: { state: { mode: "alone" } } });
  window.send({ type: "configure", training: false });
  window.send({ type: "shadow", id: "v0002" });
  window.send({ type: "start" });
  await step().toMatchObject({
    policy: "v0001",
    proposal: [0.125, 0],
    action: [0.0625, 0],
    shadow: { action: [-0.03125, 0] },
  });
  expect(mock.resets).toBe(1);

  window.input = { axes: [-1, 0], clutch: true };
  await speed().toBe(-0.0625);
  window.input = { axes: [0, 0], clutch: false };
  await speed().toBe(0.0625);

  window.send({ type: "deploy", id: "v0002" });
  await eventually(() => window.received("deployed")).toMatchObject([
    { state: { policy: { id: "v0001" }, pending: { id: "v0002", sha256: second.card.sha256 } } },
  ]);
  window.send({ type: "end", reason: "success" });
  await step().toMatchObject({ policy: "v0002", action: [-0.03125, 0] });
  await eventually(() => window.received("episode")[0]?.episode).toMatchObject({ takeovers: 1, outcome: "success" });

  window.send({ type: "rollBackRunner" });
  await eventually(() => window.received("deployed")[1]?.state.pending?.id).toBe("v0001");
  window.send({ type: "runAlone" });
  await speed().toBe(0.125);
  window.send({ type: "estop" });
  await speed().toBe(0);
  window.send({ type: "runAlone" });
  await speed().toBe(0.125);
  await stop(server.child);
  expect((await askRunner(address)).mode).toBe("alone");
  expect(mock.requests.filter(({ op, topic }) => op === "advertise" && topic === "/cmd_vel")).toHaveLength(1);
});

test("a guard wants its token, refuses a policy that fails its checks, and keeps a good one over a restart", async () => {
  const [mock, bundle, folder] = [await MockRobot.start(), scratch(), scratch()];
  const workspace = await Workspace.claim(folder, expect.unreachable, file);
  const good = constantPolicy(file.task, [0.125, 0]);
  await workspace.policies.publish(good.card, good.model, good.model);
  await reinsJson("export", "--workspace", folder, "--policy", "none", "--out", bundle);
  const { address, child, tokenFile } = await guardOn(mock, bundle);

  await expect(askRunner({ ...address, token: "x".repeat(48) })).rejects.toThrow(/refused the token/);
  for (const options of [{}, { headers: { Authorization: `Bearer ${address.token}` }, origin: "http://example.test" }])
    expect(String(await once(new WebSocket(address.url, options), "error"))).toMatch(/401/);
  const faster = parseTask(file.text.replace("0.25", "0.5"), "task").task;
  await expect(Robot.connect(mock.url, faster, { guard: address })).rejects.toThrow(/"action" differs/);

  const changed = (card: object) => deployPolicy(address, { ...good, card: { ...good.card, ...card } });
  await expect(changed({ checks: [{ observation: [0, 0, 0, 0], action: [0.2, 0] }] })).rejects.toThrow(
    /does not give the answers/,
  );
  await expect(changed({ checks: [] })).rejects.toThrow(/no test vectors/);
  await expect(changed({ sha256: "../x" })).rejects.toThrow(/not the file/);
  await expect(changed({ observation: ["other"] })).rejects.toThrow(/other values/);
  await expect(askRunner(address, { type: "runAlone" })).rejects.toThrow(/no policy yet/);

  const copy = join(scratch(), "token.txt");
  writeFileSync(copy, `\ufeff${address.token}\r\n`, "utf16le");
  const deployed = { mode: "held", policy: { id: "v0001", sha256: good.card.sha256 } };
  expect(await reinsJson("deploy", "--guard", address.url, "--guard-token", copy, "--workspace", folder)).toMatchObject(
    deployed,
  );
  await stop(child);
  const again = await guardOn(mock, bundle);
  expect(await reinsJson("deploy", "--guard", again.address.url, "--guard-token", tokenFile, "--status")).toMatchObject(
    deployed,
  );
  expect([mock.commands, mock.resets]).toEqual([[], 0]);
});

test("each kind of link fault ends in a hold, with nothing wrong and nothing lost", async () => {
  const runs = (["velocity", "position"] as const).map((mode, seed) =>
    runFaults({ mode, seed, rate: 5, faults: 7, python, folders: [scratch(), scratch()] }),
  );
  for (const { results, lostSteps } of await Promise.all(runs))
    expect([results.length, results.filter(({ wrongs }) => wrongs.length > 0), lostSteps]).toEqual([7, [], 0]);
});
