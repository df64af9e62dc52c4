/** Opening, creating and changing workspaces while the server runs, and coming back to them. */
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { BUILT_IN_TASKS } from "../protocol/simulator.ts";
import { scenes } from "../sim/tasks/index.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { writeWorkspace } from "./support/made-up-logs.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { pegWorkspace } from "./support/peg-versions.ts";
import { PoseArm, poseTask } from "./support/pose-arm.ts";
import { reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";
import { TASK, withAction } from "./support/station.ts";

type Window = Awaited<ReturnType<typeof connectWindow>>;

async function serve(...flags: string[]) {
  const server = await startReins("serve", "--no-starter", ...flags);
  return { ...server, window: await connectWindow(server.url) };
}

/** Resolves to the workspace that is open afterwards. */
async function switched(window: Window, message: Parameters<Window["send"]>[0]): Promise<string> {
  const welcomes = window.received("welcome").length;
  window.send(message);
  await eventually(() => window.received("welcome").length).toBe(welcomes + 1);
  window.status = undefined;
  window.send({ type: "claim" });
  await eventually(() => window.status?.seat).toBe("yours");
  return window.received("welcome").at(-1)!.workspace;
}

test("the list of built-in tasks is the simulator's", () => {
  expect(scenes.map(({ name }) => name)).toEqual(BUILT_IN_TASKS);
});

test("the last workspace comes back with its robot, speed and switches, or for review while its robot is away", async () => {
  const [robot, home] = [await MockRobot.start(), scratch()];
  const first = await serve("--home", home);
  expect(await first.window.ask({ kind: "home" })).toMatchObject({ workspaces: [] });
  await switched(first.window, { type: "openFolder", folder: "grid", builtIn: "grid" });
  const folder = await switched(first.window, { type: "open", draft: { text: TASK, url: robot.url } });
  first.window.send({ type: "configure", speed: 0.5, demo: true, nudge: true, training: false });
  await eventually(() => first.window.status).toMatchObject({ speed: 0.5, learner: { state: "off" } });
  await stop(first.child);
  expect(statSync(join(home, "home.json")).mode & 0o077).toBe(0);

  const second = await serve("--home", home);
  const remembered = { speed: 0.5, demo: true, nudge: true, mode: "stopped", link: { url: robot.url } };
  expect(second.window.status).toMatchObject(remembered);
  expect((await second.window.ask({ kind: "home" })).workspaces).toMatchObject([
    { folder, robot: robot.url },
    { task: "grid", simulated: true },
  ]);
  await stop(second.child);

  await robot.stop();
  const { window } = await serve("--home", home);
  expect(window.status).toMatchObject({ link: { url: "" }, away: { url: robot.url } });
  await robot.listen();
  await switched(window, { type: "openFolder", folder });
  expect(window.status).toMatchObject(remembered);
  expect(robot.commands).toEqual([]);
});

test("a change of task says what it leaves out, and one that fails changes nothing", async () => {
  const [robot, folder] = [await MockRobot.start(), writeWorkspace(join(scratch(), "shelf"), 3)];
  const { policy } = await reinsJson("train", "--workspace", folder, "--method", "bc", "--steps", 5);
  const first = await serve("--workspace", folder, "--robot", robot.url, "--method", "bc");
  const { window } = first;
  const before = readFileSync(join(folder, "task.yaml"), "utf8");
  const draft = { text: TASK.replace("[shoulder, elbow]", "[shoulder, elbow, wrist]"), url: robot.url };
  expect((await window.ask({ kind: "checkTask", draft, forSaving: true })).change).toMatchObject({
    episodes: 3,
    leftOut: [{ count: 3, reason: expect.stringContaining("observation") }],
    restart: { policy: expect.stringMatching(/^v/) },
  });

  await switched(window, { type: "open", draft });
  await eventually(() => window.received("notice").at(-1)?.level).toBe("error");
  expect(readFileSync(join(folder, "task.yaml"), "utf8")).toBe(before);

  await switched(window, { type: "open", draft, agreed: true });
  expect(readFileSync(join(folder, "task.yaml"), "utf8")).toBe(draft.text);
  expect(window.status).toMatchObject({ policy: null, learner: { state: "failed" } });
  await stop(first.child);

  const again = (await serve("--workspace", folder, "--robot", robot.url)).window;
  again.send({ type: "configure", anew: true });
  await eventually(() => again.status?.learner.state).toBe("waiting");
  await switched(again, { type: "open", draft: { ...draft, text: before }, agreed: true });
  expect(String(again.status?.policy).localeCompare(policy)).toBeGreaterThanOrEqual(0);
  expect(again.status?.policy).toMatch(/^v/);
});

test("Check refuses what Save would, a joint outside its limits, and a delta on a quaternion", async () => {
  const [robot, arm, home] = [await MockRobot.start(), await PoseArm.start(), scratch()];
  const { window } = await serve("--home", home);
  const failures = async (text: string, url?: string) =>
    (await window.ask({ kind: "checkTask", draft: { text, url }, forSaving: true })).checks
      .flatMap(({ ok, detail }) => (ok ? [] : detail))
      .join();
  expect(await failures(TASK)).toMatch(/no built-in simulator/);
  const joints =
    "{topic: /go, type: std_msgs/Float64MultiArray, field: data, names: [shoulder, elbow], mode: position, limit: 0.15}";
  expect(await failures(withAction(`  - ${joints}`), robot.url)).toMatch(/elbow is at 0.2, outside its limits/);
  mkdirSync(join(home, "shelf-reach"));
  writeFileSync(join(home, "shelf-reach", "thesis.txt"), "");
  expect(await failures(TASK, robot.url)).toMatch(/holds other files/);
  expect(await failures(poseTask(), arm.url)).toBe("");
  expect(await failures(poseTask().replace("base_link", "world"), arm.url)).toMatch(/sent in "world"/);

  const quaternion = join(scratch(), "quaternion.yaml");
  const entry = "{topic: /go, type: geometry_msgs/Pose, fields: [orientation.z], mode: delta, limit: 0.1}";
  writeFileSync(quaternion, withAction(`  - ${entry}`));
  expect(await reins("doctor", "--task", quaternion)).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/quaternion/),
  });
});

test("B goes back through every version, also after a restart", async () => {
  const { folder } = await pegWorkspace(["good", "good", "good", "good"]);
  writeFileSync(
    join(folder, "station.json"),
    JSON.stringify({
      version: 1,
      method: "bc",
      policy: null,
      previousPolicy: null,
      autoSwap: false,
      explore: false,
      training: false,
    }),
  );
  const first = await serve("--workspace", folder);
  first.window.send({ type: "rollBack" });
  first.window.send({ type: "rollBack" });
  await eventually(() => first.window.status?.policy).toBe("v0002");
  await stop(first.child);
  const { window } = await serve("--workspace", folder);
  window.send({ type: "rollBack" });
  await eventually(() => window.status).toMatchObject({ policy: "v0001", previousPolicy: null });
});

test("the running episode is listed as running, and as a crash only once its recorder has died", async () => {
  const [robot, folder] = [await MockRobot.start(), writeWorkspace(scratch(), 0)];
  writeFileSync(join(folder, "task.yaml"), TASK.replace("max_age: 8", "max_age: 100"));
  const { window, child } = await serve("--workspace", folder, "--robot", robot.url, "--method", "bc");
  window.send({ type: "start" });
  await eventually(() => window.received("tick").length).toBeGreaterThan(8);
  expect(await reinsJson("episodes", "--workspace", folder)).toMatchObject([{ outcome: "running" }]);
  await stop(child, "SIGKILL");
  expect(await reinsJson("episodes", "--workspace", folder)).toMatchObject([{ outcome: "crash" }]);
});
