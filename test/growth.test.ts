/** Large workspaces work at all. `npm run bench:growth` times them. */
import { appendFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { connectWindow, eventually } from "./support/client.ts";
import {
  chainedComparisons,
  jointNames,
  usualFeedback,
  wideTask,
  writeEpisode,
  writeFeedback,
  writeWorkspace,
} from "./support/made-up-logs.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { launch, scratch, startReins } from "./support/processes.ts";
import { fileOf } from "./support/transfers.ts";
import { SKIPS_LONG } from "./support/long.ts";

const cli = createRequire(import.meta.url).resolve("#cli");
const inSmallHeap = (...args: string[]) => launch(process.execPath, ["--max-old-space-size=100", cli, ...args]).result;
const note = { kind: "note", episode: "e1", text: "naïve ✓" } as const;

type Window = Awaited<ReturnType<typeof connectWindow>>;
const idsHeardBy = (window: Window) =>
  [...window.received("welcome"), ...window.received("feedback")].flatMap(({ feedback }) =>
    feedback.map(({ id }) => id),
  );
const firstIds = (count: number) => Array.from({ length: count }, (_, at) => `f${at}`);

test.skipIf(SKIPS_LONG).each([100_000, 200_000])(
  "a window opens on %i lines of feedback, and gets each once",
  async (count) => {
    const folder = writeWorkspace(scratch(), 20);
    writeFeedback(folder, count, usualFeedback(20));
    const window = await connectWindow((await startReins("serve", "--workspace", folder)).url);
    const { id } = await window.ask({ kind: "give", entry: note });
    expect(idsHeardBy(window).join() === [...firstIds(count), id].join()).toBe(true);
    expect(window.received("welcome")[0].feedback.length).toBeGreaterThanOrEqual(100_000);
  },
);

test.skipIf(SKIPS_LONG)("a long answer and a long label get through whole", async () => {
  const steps = 200_000;
  const window = await connectWindow(
    (await startReins("serve", "--workspace", writeWorkspace(scratch(), 1, steps))).url,
  );
  expect((await window.ask({ kind: "replay", episode: "e1" })).steps).toHaveLength(steps);
  const label = { kind: "label", episode: "e1", start: 0, actions: Array(50_000).fill([0.1, 0.2]) } as const;
  expect(await window.ask({ kind: "give", entry: label })).toMatchObject({
    kind: "label",
    actions: { length: 50_000 },
  });
  await expect(window.ask({ kind: "give", entry: { ...label, start: -1 } })).rejects.toThrow(/not understood[^]*start/);
});

test.runIf(process.platform === "linux")(
  "no line is lost or repeated by an edit, or by the end of a process",
  async () => {
    const folder = writeWorkspace(scratch(), 1);
    const log = join(folder, "feedback.jsonl");
    writeFeedback(folder, 3, () => note);
    const { url, child } = await startReins("serve", "--workspace", folder);
    const window = await connectWindow(url);
    const lineOf = (id: string) => `${JSON.stringify({ version: 1, id, at: "", by: "person", ...note })}\n`;
    writeFileSync(log, ["f0", "f2", "f3"].map(lineOf).join(""));
    await eventually(() => idsHeardBy(window)).toEqual(firstIds(4));

    const children = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8").match(/\d+/g)!;
    const answering = children.find((pid) => readFileSync(`/proc/${pid}/cmdline`, "utf8").includes("queries.js"));
    process.kill(Number(answering), "SIGKILL");
    appendFileSync(log, lineOf("f4"));
    await eventually(() => idsHeardBy(window)).toEqual(firstIds(5));
    const { id } = await window.ask({ kind: "give", entry: note });
    expect(idsHeardBy(await connectWindow(url))).toEqual(["f0", "f2", "f3", "f4", id]);
  },
);

test("10,000 comparisons are listed in a small heap", async () => {
  const folder = writeWorkspace(scratch(), 100, 110);
  writeFeedback(folder, 10_000, chainedComparisons(100));
  const { code, stdout, stderr } = await inSmallHeap("feedback", "list", "--workspace", folder, "--json");
  expect(code, stderr.slice(0, 500)).toBe(0);
  expect(JSON.parse(stdout)).toHaveLength(10_000);
});

test("a cut episode of 250 MB is repaired in a small heap", async () => {
  const folder = writeWorkspace(scratch(), 0);
  const path = writeEpisode(folder, 1, { steps: 5000, messageBytes: 50_000, cut: true });
  const { code, stderr } = await inSmallHeap("merge", writeWorkspace(scratch(), 0), "--workspace", folder);
  expect([code, stderr]).toEqual([0, expect.stringContaining("its 5000 saved steps were recovered")]);
  expect(statSync(path).size).toBeGreaterThan(250e6);
});

test("a robot with 4,096 named joints is driven", async () => {
  const mock = await MockRobot.start();
  mock.joints = Object.fromEntries(jointNames(4096).map((name) => [name, 0]));
  const task = fileOf("task.yaml", wideTask(4096));
  const window = await connectWindow(
    (await startReins("serve", "--workspace", scratch(), "--task", task, "--robot", mock.url)).url,
  );
  window.input = { axes: Array(4096).fill(1), clutch: true };
  window.send({ type: "configure", training: false, demo: true });
  window.send({ type: "start" });
  await eventually(
    () => mock.sent("/joint_command").filter(({ position }) => position[4095] > 0).length,
  ).toBeGreaterThan(10);
});
