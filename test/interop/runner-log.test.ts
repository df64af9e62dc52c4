/** A runner logs the episodes that it drives alone, and they reach the workspace. */
import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { connectWindow, eventually } from "../support/client.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { reins, reinsJson, scratch, startReins, stop } from "../support/processes.ts";
import { TASK } from "../support/station.ts";
import { bundleOf, launchGuard, launchRunner } from "./runners.ts";

const SHORT = TASK.replace("horizon: 200", "horizon: 5");
const logged = (bundle: string) => readdirSync(join(bundle, "episodes")).sort();

async function emptyWorkspace(text = SHORT) {
  const workspace = await Workspace.claim(scratch(), () => undefined, parseTask(text, "task"));
  await workspace.close();
  return workspace;
}

test("the app fetches what was driven while it was closed, and what is driven while it is open", async () => {
  const [robot, bundle, workspace] = [
    await MockRobot.start(),
    await bundleOf(SHORT, [0.125, 0]),
    await emptyWorkspace(),
  ];
  const guard = await launchGuard(bundle, robot.url, "--run", "--yes");
  await eventually(() => robot.resets).toBeGreaterThan(2);
  const early = logged(bundle).filter((name) => name.endsWith(".jsonl"));
  const flags = ["--robot", robot.url, "--guard", guard.address.url, "--guard-token", guard.tokenFile];
  const window = await connectWindow((await startReins("serve", "--workspace", workspace.folder, ...flags)).url);
  const resets = robot.resets;
  await eventually(() => robot.resets).toBeGreaterThan(resets + 1);
  window.send({ type: "estop" });
  await eventually(() => window.status?.guard?.state).toMatchObject({ mode: "held", logged: 0 });
  await eventually(() => logged(bundle)).toEqual([]);

  const episodes = await workspace.episodes.list();
  expect(episodes.map(({ id }) => `${id}.jsonl`)).toEqual(expect.arrayContaining(early));
  expect(episodes.map(({ number }) => number)).toEqual(episodes.map((_, at) => at + 1));
  expect(episodes.reduce((sum, { steps }) => sum + steps, 0)).toBe(robot.speeds.filter((speed) => speed > 0).length);
  // The bundle's policy is not one of this workspace's, whatever its name.
  expect(episodes[0]).toMatchObject({ operator: "runner", kind: "run", steps: 5, outcome: "timeout", policy: null });
  expect((await workspace.episodes.read(episodes[0]!.id)).steps[0]).toMatchObject({
    observation: [0.1, 0.2, 0.5, -0.5],
    action: [0.125, 0],
    driver: "policy",
  });
  await eventually(() => window.received("imported").flatMap((message) => message.episodes).length).toBeGreaterThan(0);
});

test("the log keeps under its limit by dropping the oldest, and the robot drives on", async () => {
  const [robot, bundle] = [await MockRobot.start(), await bundleOf(SHORT, [0.125, 0])];
  const { code, stderr } = await launchRunner(bundle, robot.url, "--episodes", 5, "--log-limit", 0.004).result;
  expect([code, stderr]).toEqual([0, expect.stringMatching(/oldest episodes are deleted/)]);
  const sizes = logged(bundle).map((name) => statSync(join(bundle, "episodes", name)).size);
  expect(sizes.length).toBeGreaterThan(0);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThanOrEqual(0.004 * 2 ** 20);
});

test("an episode that a kill cut short is kept, a damaged one is named, and none is fetched twice", async () => {
  const [robot, bundle, workspace] = [
    await MockRobot.start(),
    await bundleOf(TASK, [0.125, 0]),
    await emptyWorkspace(TASK),
  ];
  const runner = launchRunner(bundle, robot.url);
  await eventually(() => robot.speeds.length).toBeGreaterThan(5);
  await stop(runner.child, "SIGKILL");
  const [part] = logged(bundle).map((name) => join(bundle, "episodes", name));
  appendFileSync(part!, '{"step": {"ti');
  const damaged = "20260101T000000-000000000000";
  writeFileSync(
    join(bundle, "episodes", `${damaged}.jsonl`),
    `${readFileSync(part!, "utf8").split("\n")[0]}\nnonsense\n`,
  );
  expect(await reins("fetch", "--workspace", workspace.folder, "--from", bundle)).toMatchObject({
    code: 0,
    stdout: "Fetched 1 episode.\n",
    stderr: expect.stringContaining(`${damaged} is not fetched: its file is damaged`),
  });
  const guard = await launchGuard(bundle, robot.url);
  const fetch = [
    "fetch",
    "--workspace",
    workspace.folder,
    "--guard",
    guard.address.url,
    "--guard-token",
    guard.tokenFile,
  ];
  expect(await reinsJson(...fetch)).toEqual({ episodes: 0, left: 1 });
  expect(logged(bundle)).toEqual([`${damaged}.jsonl`]);
  const episodes = await workspace.episodes.list();
  expect(episodes).toMatchObject([{ outcome: "crash" }]);
  expect(episodes[0]!.steps).toBeGreaterThan(3);
});
