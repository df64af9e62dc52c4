/** Practice, on simulators and on a robot. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { peg } from "../sim/tasks/peg.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { recordMixedLogs } from "./support/mixed-logs.ts";
import { MockRobot, SHELF_TASK } from "./support/mock-robot.ts";
import { reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";

test("on several simulators it learns from a teacher's file, stops by its budget, and repeats by seed", async () => {
  const school = scratch();
  await recordMixedLogs(school, peg, "1", { expert: 3, sloppy: 0, astray: 0 });
  await reinsJson("train", "--workspace", school, "--method", "bc", "--steps", 500, "--seed", 1);
  const teacher = join(school, "policies", "v0001", "policy.onnx");
  const practise = async () => {
    const folder = scratch();
    writeFileSync(join(folder, "task.yaml"), peg.taskFile);
    const flags =
      "--method loki --minutes 0.5 --simulators 2 --every 0 --episodes 1 --seed 1 --set roundSteps=100 --set fitUpdates=20";
    const result = await reinsJson("practise", "--workspace", folder, "--teacher", teacher, ...flags.split(" "));
    return { result, workspace: await Workspace.open(folder, console.error) };
  };
  const [first, second] = await Promise.all([practise(), practise()]);
  expect(first.result).toMatchObject({ ended: "budget", practised: 4 });
  const episodes = await first.workspace.episodes.list();
  expect(episodes.reduce((sum, { steps }) => sum + steps, 0) / 600).toBeCloseTo(first.result.robotMinutes);
  expect(episodes).toMatchObject(Array(4).fill({ operator: "practice", kind: "run" }));
  const [own, other] = await Promise.all(
    [first, second].map(async ({ workspace }) => (await workspace.policies.read("latest")).card),
  );
  expect(own).toMatchObject({ method: "loki", settings: { teacher: "v0001" }, sha256: other.sha256 });
  expect(own.base).toBeUndefined();
  expect(readFileSync(join(first.workspace.folder, "runs", own.run, "metrics.jsonl"), "utf8")).toContain(own.id);

  const taught = await reinsJson(
    "practise",
    "--workspace",
    school,
    ..."--method asaf --until 0.05 --simulators 2 --every 0 --episodes 1 --seed 1".split(" "),
  );
  expect(taught).toMatchObject({ ended: "goal", practised: 20 });
  const refused = await reins("practise", "--workspace", school, "--method", "asaf", "--teacher", teacher);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('asaf has no setting "teacher"')]);
});

test("a real robot practises only when that is confirmed; its teacher is logged, and the operator can take over", async () => {
  const [folder, robot] = [scratch(), await MockRobot.start()];
  const teacher =
    "teacher: {topic: /advice, type: geometry_msgs/Twist, fields: [linear.x, linear.y], max_age: never}\n";
  const task =
    SHELF_TASK.replace("horizon: 200", "horizon: 10").replace("elbow]", "elbow]\n    max_age: 100") + teacher;
  robot.publish("/advice", { linear: { x: 0.05, y: -0.1 } });
  const args = [
    "practise",
    "--workspace",
    folder,
    "--method",
    "ftl-ftrl",
    "--robot",
    robot.url,
    "--minutes",
    0.01,
    "--teacher",
    "topic",
  ];
  writeFileSync(join(folder, "task.yaml"), task.replace("reset:\n  service: /reset\n", ""));
  expect((await reins(...args, "--yes")).stderr).toContain("needs a task that resets itself");
  writeFileSync(join(folder, "task.yaml"), task);
  expect((await reins(...args)).stderr).toContain("needs your confirmation");
  expect([robot.resets, robot.commands]).toEqual([0, []]);

  expect(await reinsJson(...args, "--yes")).toMatchObject({ ended: "budget", practised: 1, successRate: null });
  expect([robot.resets, robot.speeds.at(-1)]).toEqual([1, 0]);
  const workspace = await Workspace.open(folder, console.error);
  const { steps } = await workspace.episodes.read((await workspace.episodes.list())[0].id);
  expect(steps.map((step) => step.teacher)).toEqual(Array(10).fill([0.05, -0.1]));
  expect((await workspace.policies.read("latest")).card.checks[0].action).toEqual([
    expect.closeTo(0.05, 2),
    expect.closeTo(-0.1, 2),
  ]);

  const server = await startReins("serve", "--workspace", folder, "--robot", robot.url);
  const window = await connectWindow(server.url);
  const plan = { minutes: 0.03 };
  window.send({ type: "practise", plan });
  await eventually(() => window.received("notice").at(-1)?.text).toContain("needs your confirmation");
  expect([robot.resets, window.status?.explore, window.status?.autoSwap]).toEqual([1, false, false]);
  window.input = { axes: [0, 0], clutch: false };
  window.send({ type: "practise", plan, confirmed: true });
  await eventually(() => window.received("tick").length).toBeGreaterThan(1);
  window.input = { axes: [-1, 0], clutch: true };
  await eventually(() => window.received("tick").at(-1)?.step.driver).toBe("human");
  await eventually(() => window.status?.practice?.ended).toMatch(/budget|stopped/);
  await eventually(() => window.status).toMatchObject({
    explore: false,
    autoSwap: false,
    mode: expect.stringMatching(/stopped|held/),
  });
  await stop(server.child);
});
