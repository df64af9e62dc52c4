import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, realpathSync, utimesSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { hostname } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connectWindow, eventually } from "./support/client.ts";
import { writeWorkspace } from "./support/made-up-logs.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { launch, reins, reinsJson, scratch, startReins } from "./support/processes.ts";
import { TASK } from "./support/station.ts";
import { fileOf } from "./support/transfers.ts";

const cli = createRequire(import.meta.url).resolve("#cli");
const NAMESPACES = ["--map-root-user", "--uts", "--pid", "--fork", "--mount-proc"];
const hasNamespaces = spawnSync("unshare", [...NAMESPACES, "true"]).status === 0;

/** As on another computer that has the same disk: it sees none of our processes. */
const elsewhere = (setUp: string, ...args: string[]) =>
  launch("unshare", [...NAMESPACES, "sh", "-c", `${setUp} && exec "$@"`, "sh", process.execPath, cli, ...args]).result;
const merge = (folder: string) => ["merge", writeWorkspace(scratch(), 1), "--workspace", folder];

async function recording() {
  const [mock, folder] = [await MockRobot.start(), scratch()];
  const { url } = await startReins(
    "serve",
    "--workspace",
    folder,
    "--task",
    fileOf("t.yaml", TASK),
    "--robot",
    mock.url,
  );
  const window = await connectWindow(url);
  window.input = { axes: [1, 0], clutch: true };
  window.send({ type: "configure", training: false, demo: true });
  window.send({ type: "start" });
  await eventually(() => window.received("tick").length).toBeGreaterThan(10);
  return { folder, window };
}

const cutFiles = (folder: string) => readdirSync(join(folder, "episodes")).filter((name) => name.endsWith(".cut"));

test.skipIf(!hasNamespaces)(
  "a command on another computer is refused, and leaves the running episode alone",
  async () => {
    const { folder } = await recording();
    const mounted = scratch();
    for (const [setUp, path] of [
      ["hostname other", folder],
      ["true", folder],
      [`hostname other && mount --bind ${folder} ${mounted}`, mounted],
    ]) {
      expect(await elsewhere(setUp, ...merge(path)), setUp).toMatchObject({
        code: 2,
        stderr: expect.stringContaining("in use by"),
      });
      expect(cutFiles(folder)).toEqual([]);
    }
  },
);

test("the lock of another computer lapses once it is no longer renewed", async () => {
  const folder = realpathSync(writeWorkspace(scratch(), 0));
  const lock = join(folder, ".lock");
  writeFileSync(lock, JSON.stringify({ version: 1, pid: 7, started: "1", host: "other", folder }));
  expect((await reins(...merge(folder))).stderr).toMatch(/process 7 on other.*try again in \d+ s/);
  utimesSync(lock, new Date(0), new Date(Date.now() - 120_000));
  expect(await reinsJson(...merge(folder))).toMatchObject({ episodes: 1 });
});

test.skipIf(!hasNamespaces)("without /proc, a process id that was given out again blocks nothing", async () => {
  const folder = realpathSync(writeWorkspace(scratch(), 0));
  const { child } = launch("sleep", [60]);
  onTestFinished(() => void child.kill());
  // `ps` needs /proc here, so one that answers as macOS does stands in for it.
  const tools = scratch();
  writeFileSync(join(tools, "ps"), "#!/bin/sh\necho 'S Mon Jan  6 10:00:00 2025'\n", { mode: 0o755 });
  const mergeWithLockOf = (written: string) => {
    const lock = join(folder, ".lock");
    writeFileSync(lock, JSON.stringify({ pid: child.pid, started: "", host: hostname(), folder }));
    utimesSync(lock, new Date(written), new Date(written));
    const script = `mount -t tmpfs tmpfs /proc/${child.pid} && PATH=${tools}:$PATH exec "$@"`;
    const command = [process.execPath, cli, ...merge(folder)];
    return launch("unshare", ["--map-root-user", "--mount", "sh", "-c", script, "sh", ...command]).result;
  };
  expect((await mergeWithLockOf("2025-01-06T11:00:00Z")).stderr).toContain("in use");
  expect(await mergeWithLockOf("2025-01-06T09:00:00Z")).toMatchObject({ code: 0 });
});

test("a station whose lock is taken holds the robot, and leaves that lock in place", async () => {
  const { folder, window } = await recording();
  const theirs = JSON.stringify({ version: 1, id: "theirs", pid: 7, started: "1", host: "other", folder });
  writeFileSync(join(folder, ".lock"), theirs);
  await eventually(() => window.status).toMatchObject({ mode: "held", cause: expect.stringContaining("taken over") });
  expect(readFileSync(join(folder, ".lock"), "utf8")).toBe(theirs);
});

test("a job on another computer counts as running while it reports", async () => {
  const folder = writeWorkspace(scratch(), 0);
  const run = join(folder, "runs", "theirs");
  mkdirSync(run, { recursive: true });
  const job = { version: 1, id: "theirs", createdAt: "", spec: { kind: "evaluate", policy: "v0001" } };
  const progress = { state: "evaluating", detail: null, done: 0, total: 1, secondsLeft: null, policy: null, curve: [] };
  writeFileSync(join(run, "job.json"), JSON.stringify({ ...job, ...progress }));
  writeFileSync(join(run, ".process"), JSON.stringify({ pid: 7, started: "1", host: "other", folder }));
  expect(await reinsJson("jobs", "--workspace", folder)).toMatchObject([{ state: "evaluating" }]);
  utimesSync(join(run, "job.json"), new Date(0), new Date(0));
  expect(await reinsJson("jobs", "--workspace", folder)).toMatchObject([{ state: "interrupted" }]);
});

test("`train` works beside a station that is recording, and the window hears of its policy", async () => {
  const { folder, window } = await recording();
  window.send({ type: "end", reason: "success" });
  await eventually(() => window.received("episode")).toHaveLength(1);
  const { policy } = await reinsJson("train", "--workspace", folder, "--method", "bc", "--steps", 5, "--device", "cpu");
  await eventually(() => window.received("policy").map((message) => message.policy.id)).toContain(policy);
  expect(cutFiles(folder)).toEqual([]);
});

test("a copy made while recording gets the whole episode from a merge, and gives no cut one back", async () => {
  const { folder, window } = await recording();
  const copy = scratch();
  for (const name of ["task.yaml", "episodes"]) cpSync(join(folder, name), join(copy, name), { recursive: true });
  await reinsJson("merge", writeWorkspace(scratch(), 0), "--workspace", copy);
  const [cut] = await reinsJson("episodes", "--workspace", copy);
  await eventually(() => window.received("tick").length).toBeGreaterThan(cut.steps + 5);
  window.send({ type: "end", reason: "success" });
  window.send({ type: "pause" });
  await eventually(() => window.received("episode").length).toBeGreaterThan(0);
  const { id, number, steps, outcome } = window.received("episode")[0].episode;

  const whole = scratch();
  for (const name of ["task.yaml", "episodes"]) cpSync(join(folder, name), join(whole, name), { recursive: true });
  expect(await reinsJson("merge", copy, "--workspace", whole)).toMatchObject({ episodes: 0 });
  await reinsJson("merge", whole, "--workspace", copy);
  for (const each of [copy, whole])
    expect((await reinsJson("episodes", "--workspace", each))[0]).toMatchObject({ id, number, steps, outcome });
});
