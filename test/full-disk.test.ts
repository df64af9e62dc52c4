import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { launch, scratch, stop } from "./support/processes.ts";
import { TASK } from "./support/station.ts";
import { fileOf } from "./support/transfers.ts";

/** A small disk of its own, which only that process has, and which goes with it. */
const ON_SMALL_DISK = ["--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"'];
const canMount = spawnSync("unshare", [...ON_SMALL_DISK, import.meta.dirname, "true"]).status === 0;

test.skipIf(!canMount)("a full disk holds the robot, says why, and loses no episode", async () => {
  const [mock, disk] = [await MockRobot.start(), scratch()];
  const serve = ["serve", "--workspace", disk, "--task", fileOf("task.yaml", TASK), "--robot", mock.url, "--json"];
  const { child, output } = launch("unshare", [
    ...ON_SMALL_DISK,
    disk,
    process.execPath,
    createRequire(import.meta.url).resolve("#cli"),
    ...serve,
  ]);
  onTestFinished(() => stop(child));
  await eventually(() => output.stdout).toContain("\n");
  const folder = `/proc/${child.pid}/root${disk}`;
  const window = await connectWindow(JSON.parse(output.stdout).url);
  window.input = { axes: [1, 0], clutch: true };
  window.send({ type: "configure", training: false });
  window.send({ type: "start" });
  await eventually(() => window.received("tick").length).toBeGreaterThan(12);

  expect(() => writeFileSync(join(folder, "filler"), Buffer.alloc(9 << 20))).toThrow(/ENOSPC/);
  await eventually(() => window.status).toMatchObject({ mode: "held", cause: expect.stringMatching(/disk is full/) });
  await eventually(() => mock.speeds.at(-1)).toBe(0);
  const { resets } = mock;
  window.send({ type: "start" });
  const entry = { kind: "note", episode: "none", text: "waits for the start to be refused" } as const;
  await window.ask({ kind: "give", entry }).catch(() => undefined);
  await eventually(() => window.status).toMatchObject({ mode: "held", cause: expect.stringMatching(/disk is full/) });
  expect(mock.resets).toBe(resets);

  rmSync(join(folder, "filler"));
  window.send({ type: "start" });
  await eventually(() => window.status?.mode).toBe("human");
  const copy = scratch();
  for (const name of readdirSync(folder).filter((name) => /^(task.yaml|episodes)$/.test(name)))
    cpSync(join(folder, name), join(copy, name), { recursive: true });
  const workspace = await Workspace.claim(copy, () => undefined);
  expect((await workspace.episodes.list())[0].steps).toBeGreaterThan(5);
  await workspace.close();
});
