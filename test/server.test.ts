/** `reins serve` through its socket. */
import { once } from "node:events";
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { connectWindow, eventually, socketUrl } from "./support/client.ts";
import { MockRobot, SHELF_TASK } from "./support/mock-robot.ts";
import { reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";

const serveEmpty = (workspace: string, ...more: string[]) =>
  startReins("serve", "--workspace", workspace, "--no-starter", ...more);

test("the socket wants the token and the app's own origin", async () => {
  const { url } = await serveEmpty(scratch());
  const refusal = async (address: string, origin?: string) =>
    String(await once(new WebSocket(address, { origin }), "error"));
  expect(new URL(url).hostname).toBe("127.0.0.1");
  expect(await refusal(socketUrl(url).split("?")[0])).toMatch(/401/);
  expect(await refusal(socketUrl(url).replace(/.$/, "x"))).toMatch(/401/);
  expect(await refusal(socketUrl(url), "http://example.test")).toMatch(/401/);
  expect((await fetch(url)).headers.get("content-security-policy")).toMatch(/^default-src 'self'/);
});

test("one window drives; another can only stop it; silence holds; nonsense is answered", async () => {
  const { url } = await serveEmpty(scratch());
  const driver = await connectWindow(url);
  const watcher = await connectWindow(url);
  expect([driver.status?.seat, watcher.status?.seat]).toEqual(["yours", "taken"]);

  watcher.send({ type: "start" });
  watcher.socket.send("{");
  await eventually(() =>
    watcher
      .received("notice")
      .map(({ text }) => text.slice(0, 20))
      .sort(),
  ).toEqual(["That message was not", "This window is only "]);
  expect(driver.status?.mode).toBe("stopped");

  driver.send({ type: "start" });
  watcher.input = { axes: [1, 1, 1], clutch: true };
  await eventually(() => driver.received("tick").length).toBeGreaterThan(3);
  expect(
    driver
      .received("tick")
      .flatMap(({ step }) => step.action)
      .every((value) => value === 0),
  ).toBe(true);
  watcher.send({ type: "estop" });
  await eventually(() => driver.status?.cause).toBe("Emergency stop.");

  driver.send({ type: "start" });
  driver.silent = true;
  await eventually(() => driver.status).toMatchObject({ mode: "held", cause: "The driving window went silent." });
});

test("a killed server loses no flushed step, and its workspace opens again at once", async () => {
  const workspace = scratch();
  const first = await serveEmpty(workspace);
  const second = await reins("serve", "--workspace", workspace);
  expect(second).toMatchObject({ code: 2, stderr: expect.stringMatching(/in use by another Reins \(process \d+\)/) });

  const window = await connectWindow(first.url);
  window.send({ type: "start" });
  await eventually(() => window.received("tick").length).toBeGreaterThan(25);
  await stop(first.child, "SIGKILL");
  const sent = window.received("tick").length;

  const restarted = await serveEmpty(workspace);
  expect(restarted.output.stderr).toMatch(/was cut short; its \d+ saved steps were recovered/);
  const [episode] = await reinsJson("episodes", "--workspace", workspace);
  expect(episode.outcome).toBe("crash");
  expect(episode.steps).toBeGreaterThanOrEqual(sent - 10);
});

test("a restart resumes the method, the training and a rolled-back policy, or says why not", async () => {
  const workspace = scratch();
  await reinsJson(
    "rehearse",
    "--workspace",
    workspace,
    "--method",
    "bc",
    "--minutes",
    0.5,
    "--every",
    0,
    "--episodes",
    1,
  );
  const first = await serveEmpty(workspace);
  const before = await connectWindow(first.url);
  const { policies } = before.received("welcome")[0];
  expect(before.status).toMatchObject({ policy: policies.at(-1)?.id, autoSwap: true, explore: true, mode: "stopped" });
  before.send({ type: "rollBack" });
  await eventually(() => before.status).toMatchObject({ policy: policies.at(-2)?.id, autoSwap: false });
  await stop(first.child);

  const second = await serveEmpty(workspace);
  const after = await connectWindow(second.url);
  expect(after.status).toMatchObject({
    policy: policies.at(-2)?.id,
    autoSwap: false,
    learner: { method: "bc", updates: policies.at(-1)?.updates },
  });
  await stop(second.child);

  rmSync(join(workspace, "policies", readdirSync(join(workspace, "policies")).at(-1)!, "checkpoint.bin"));
  const refused = await reins("serve", "--workspace", workspace);
  expect(refused).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/cannot go on from v\d+: its checkpoint is missing.*--fresh/),
  });
  await serveEmpty(workspace, "--fresh");
});

test("on hardware a trained policy does not drive, explore or swap in until asked, and scripts stay out", async () => {
  const mock = await MockRobot.start();
  const task = join(scratch(), "shelf.yaml");
  writeFileSync(task, SHELF_TASK.replace("elbow]", "elbow]\n    max_age: 10"));
  const { url } = await serveEmpty(scratch(), "--task", task, "--robot", mock.url, "--method", "dagger");
  const window = await connectWindow(url);
  expect(window.status).toMatchObject({ simulated: false, explore: false, autoSwap: false, speed: 0.25 });
  window.send({ type: "configure", speed: 1 });
  window.send({ type: "watchScripted", operator: "expert" });
  await eventually(() => window.received("notice")[0]?.text).toMatch(/only the built-in simulator/);

  window.input = { axes: [0.5, 0], clutch: false };
  window.send({ type: "start" });
  await eventually(() => window.received("tick").length).toBeGreaterThan(5);
  window.input = { axes: [0, 0], clutch: false };
  window.send({ type: "pause" });
  await eventually(() => window.received("policy").length).toBe(1);
  expect(window.status?.policy).toBeNull();

  window.send({ type: "usePolicy", id: "v0001" });
  await eventually(() => window.status?.policy).toBe("v0001");
  window.send({ type: "start" });
  await eventually(() => window.received("tick").at(-1)?.step.driver).toBe("policy");
  const { step } = window.received("tick").at(-1)!;
  expect(step.action).toEqual(step.proposal);
  expect(step.action[0]).toBeCloseTo(0.125, 1);
});
