/** A real robot runs or practises only once that is confirmed. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writePolicyFolder } from "../policy-server/workspace/policy-store.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { MockRobot, SHELF_TASK } from "./support/mock-robot.ts";
import { constantPolicy } from "./support/policies.ts";
import { expectRefusal, launchReins, reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";

const shelf = parseTask(SHELF_TASK.replace("elbow]", "elbow]\n    max_age: 10"), "task").task;

test("hardware is not moved without --yes, and Ctrl-C holds it", async () => {
  const [mock, bundle] = [await MockRobot.start(), scratch()];
  await writePolicyFolder(bundle, constantPolicy(shelf, [0.125, 0]));
  await expectRefusal(["run", bundle, "--robot", mock.url], /Nothing was moved.*--yes/);
  expect([mock.commands, mock.resets]).toEqual([[], 0]);

  const { child, result } = launchReins("run", bundle, "--robot", mock.url, "--yes", "--json");
  await eventually(() => mock.speeds.at(-1)).toBe(0.125);
  child.kill("SIGINT");
  expect(JSON.parse((await result).stdout)).toMatchObject({ episodes: 0, successRate: null });
  expect(mock.speeds.at(-1)).toBe(0);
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
