/** Nothing that is on the disk is lost to an export, a later release's file, damage or a full disk. */
import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { openWorkspace } from "../policy-server/library/index.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { chainedComparisons, writeFeedback, writeWorkspace } from "./support/made-up-logs.ts";
import { launch, reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";

const cli = createRequire(import.meta.url).resolve("#cli");

function releasedWorkspace(): string {
  const folder = scratch();
  cpSync(join(import.meta.dirname, "fixtures/v1/workspace"), folder, { recursive: true });
  return folder;
}

function filesIn(folder: string): Record<string, string> {
  const entries = readdirSync(folder, { withFileTypes: true });
  return Object.fromEntries(
    entries.map((entry) => [entry.name, entry.isFile() ? readFileSync(join(folder, entry.name), "base64") : "folder"]),
  );
}

const exporting = (folder: string, policy: string, out: string) =>
  ["export", "--workspace", folder, "--policy", policy, "--out", out] as const;
const refusal = (pattern: RegExp) => ({ code: 2, stderr: expect.stringMatching(pattern) });

test.skipIf(process.platform === "win32")("an export that fails leaves the bundle that was there", async () => {
  const [folder, out] = [releasedWorkspace(), scratch()];
  await reinsJson(...exporting(folder, "v1", out));
  const before = filesIn(out);
  for (const policy of ["v2", "none"]) {
    const limited = ["-c", 'ulimit -f 16 && exec "$@"', "sh", process.execPath, cli, ...exporting(folder, policy, out)];
    expect(await launch("sh", limited).result).toMatchObject(refusal(/Cannot export.*EFBIG/));
    expect(filesIn(out)).toEqual(before);
  }
});

test("an export replaces an earlier bundle, and leaves other files beside it", async () => {
  const [folder, out] = [releasedWorkspace(), scratch()];
  cpSync(join(import.meta.dirname, "fixtures/v1/bundle"), out, { recursive: true });
  writeFileSync(join(out, "notes.txt"), "mine");
  await reinsJson(...exporting(folder, "none", out));
  expect(Object.keys(filesIn(out))).toEqual(["notes.txt", "runner.py", "task.json"]);
  await reinsJson(...exporting(folder, "v2", out));
  expect(Object.keys(filesIn(out))).toEqual(["notes.txt", "policy.json", "policy.onnx", "runner.py"]);
});

test.each([
  ["none", "task.json"],
  ["none", "runner.py"],
  ["none", "policy.onnx"],
  ["v1", "policy.json"],
])("exporting %s never touches someone else's %s", async (policy, name) => {
  const out = scratch();
  writeFileSync(join(out, name), '{"version": 1, "mine": true}');
  const before = filesIn(out);
  expect(await reins(...exporting(releasedWorkspace(), policy, out))).toMatchObject(refusal(RegExp(`its ${name}`)));
  expect(filesIn(out)).toEqual(before);
});

test("nothing is exported among a workspace's own files, by any path", async () => {
  const [folder, link, copy] = [releasedWorkspace(), join(scratch(), "link"), scratch()];
  const version = join(folder, "policies", "v0001");
  symlinkSync(version, link, "junction");
  cpSync(version, copy, { recursive: true });
  const before = filesIn(version);
  for (const args of [
    exporting(folder, "none", version),
    exporting(releasedWorkspace(), "v2", link),
    exporting(folder, "none", copy),
    exporting(folder, "v2", join(folder, "policies", "v0009")),
    ["export", "--workspace", folder, "--format", "csv", "--out", join(folder, "episodes", "all.mcap")],
  ])
    expect(await reins(...args)).toMatchObject(refusal(/workspace's own/));
  expect([filesIn(version), filesIn(copy)]).toEqual([before, before]);
});

test("a bundle of a later release is not replaced", async () => {
  const [folder, out] = [releasedWorkspace(), scratch()];
  await reinsJson(...exporting(folder, "v1", out));
  const card = JSON.parse(readFileSync(join(out, "policy.json"), "utf8"));
  writeFileSync(join(out, "policy.json"), JSON.stringify({ ...card, version: 99 }));
  expect(await reins(...exporting(folder, "v2", out))).toMatchObject(refusal(/format version 99/));
});

test("`serve` leaves the choices and bindings of a later release as they are", async () => {
  const folder = writeWorkspace(scratch(), 1);
  const [names, later] = [["station.json", "controls.json"], '{"version": 99}'];
  for (const name of names) writeFileSync(join(folder, name), later);
  const { url, child, output } = await startReins("serve", "--workspace", folder);
  const window = await connectWindow(url);
  window.send({ type: "configure", askForHelp: true });
  const stored = await window.ask({ kind: "controls", controls: {} }).catch(String);
  await stop(child);
  expect(names.map((name) => readFileSync(join(folder, name), "utf8"))).toEqual([later, later]);
  expect(stored).toContain("format version 99");
  expect(output.stderr).toContain("station.json has format version 99");
});

/** Zeroes 64 bytes at that share of the file, and returns the way to put them back. */
function zero(path: string, share: number): () => void {
  const bytes = readFileSync(path);
  const start = Math.floor(share * (bytes.length - 64));
  writeFileSync(path, Buffer.from(bytes).fill(0, start, start + 64));
  return () => writeFileSync(path, bytes);
}

test.each(["released", "new"])("zeroed bytes anywhere in a %s checkpoint are refused", async (age) => {
  const folder = releasedWorkspace();
  const workspace = await openWorkspace(folder);
  const resume = () => workspace.train({ method: "dagger", resume: true, steps: 1 });
  const id = age === "new" ? (await resume()).id : "v0003";
  for (let share = 0; share <= 1; share += 1 / 16) {
    const restore = zero(join(folder, "policies", id, "checkpoint.bin"), share);
    await expect(resume(), `at ${share}`).rejects.toThrow(/checkpoint is damaged.*--fresh/);
    restore();
  }
  await resume();
});

test("a learned reward or a teacher with zeroed bytes is refused", async () => {
  const folder = writeWorkspace(scratch(), 3);
  writeFeedback(folder, 6, chainedComparisons(3));
  const workspace = await openWorkspace(folder);
  const { id } = await workspace.train({ method: "rank-game", steps: 2 });
  for (const name of ["assessor.onnx", "policy.onnx"]) zero(join(folder, "policies", id, name), 0.5);
  const train = (method: string, settings: Record<string, string>) => workspace.train({ method, settings, steps: 1 });
  await expect(train("optidice", { reward: id })).rejects.toThrow(/assessor.onnx of v0001 is damaged/);
  await expect(train("ftl-ftrl", { teacher: id })).rejects.toThrow(/policy.onnx of v0001 is damaged/);
});

/** The workspace is copied to a small disk that only that process has, which is then filled but for a few blocks. */
const FILL = 'mount -t tmpfs -o size=1m tmpfs "$0" && cp -r "$1"/* "$0" && shift && fallocate -l 950k "$0/filler"';
const onFullDisk = (disk: string, from: string, ...command: string[]) =>
  ["--map-root-user", "--mount", "sh", "-c", `${FILL} && exec "$@"`, disk, from, ...command] as const;
const canMount = spawnSync("unshare", ["--map-root-user", "--mount", "true"]).status === 0;

function trainOnFullDisk(from: string, disk: string, temporary: string) {
  const train = ["train", "--workspace", disk, "--method", "bc", "--steps", "60", "--device", "cpu"];
  const run = launch("unshare", onFullDisk(disk, from, "env", `TMPDIR=${temporary}`, process.execPath, cli, ...train));
  onTestFinished(() => stop(run.child));
  return run;
}

test.skipIf(!canMount)("a run that ends on a full disk is kept elsewhere, and can go on", async () => {
  const folder = writeWorkspace(scratch(), 1);
  const { code, stderr } = await trainOnFullDisk(folder, scratch(), scratch()).result;
  const [, aside] = /disk is full.* It is kept in (\S+)\. .*policies.v0001/.exec(stderr) ?? expect.unreachable(stderr);
  expect(code).toBe(1);
  mkdirSync(join(folder, "policies"));
  renameSync(aside, join(folder, "policies", "v0001"));
  const workspace = await openWorkspace(folder);
  expect(await workspace.train({ method: "bc", resume: true, steps: 1 })).toMatchObject({ updates: 61 });
});

test.skipIf(!canMount)("with no room anywhere, a run waits until there is some", async () => {
  const disk = scratch();
  const { child, output, result } = trainOnFullDisk(writeWorkspace(scratch(), 1), disk, disk);
  await eventually(() => output.stderr).toMatch(/ENOSPC/);
  rmSync(`/proc/${child.pid}/root${disk}/filler`, { force: true });
  expect(await result).toMatchObject({ code: 0, stdout: expect.stringContaining("Policy v0001: 60 updates") });
});
