/** Feedback and jobs, from the command line and through the socket. */
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { TrainingData } from "../policy-server/training/training-data.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import type { Job } from "../protocol/jobs.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";
import { SKIPS_LONG } from "./support/long.ts";

const original = mkdtempSync(join(tmpdir(), "reins-"));
let rehearsed: { feedback: number; operatorMinutes: number };
beforeAll(async () => {
  const flags = "--method contradice --operator expert --demos 4 --minutes 0.4 --every 0 --episodes 1 --seed 1";
  rehearsed = await reinsJson("rehearse", "--workspace", original, ...flags.split(" "), "--set", "warmupUpdates=50");
});
afterAll(() => rmSync(original, { recursive: true }));

function copy(): string {
  const folder = scratch();
  cpSync(original, folder, { recursive: true });
  return folder;
}
const open = (folder: string) => Workspace.open(folder, expect.unreachable);

test("a rehearsal gives the marks that its method needs, and counts 5 s for each", async () => {
  const log = await (await open(original)).feedback.read();
  expect(log.slice(0, 4)).toMatchObject(Array(4).fill({ kind: "mark", mark: "good", by: "scripted:expert" }));
  expect(rehearsed.feedback).toBe(log.length);
  expect(rehearsed.operatorMinutes).toBeCloseTo(0.4 + (5 * log.length) / 60);
});

test("each kind of feedback is given from the command line, reaches training, and is undone", async () => {
  const folder = copy();
  const give = (...words: string[]) => reinsJson("feedback", ...words, "--workspace", folder);
  const data = new TrainingData(await open(folder));
  const learned = async () => {
    await data.refresh();
    const { dataset } = data;
    const spans = dataset.spans
      .sort((a, b) => a.id.localeCompare(b.id))
      .map((span) => ({
        ...{ id: span.id, reason: span.reason, first: dataset.rawObservation(span.start) },
        said: span.steps.map((_, step) => [dataset.markAt(span, step), dataset.labelAt(span, step)]),
      }));
    return { spans, judgements: dataset.judgements.length, steps: dataset.steps };
  };
  const before = await learned();
  const ids = (await (await open(folder)).episodes.list()).map(({ id }) => id);

  const note = '<b>=1+1</b>\u00a0"é"\n\u001b[2J';
  const given = await Promise.all([
    give("mark", "1:2-3", "bad"),
    give("label", `${ids[0]}:0-1`, "--action=-0.03,0,0.06"),
    give("compare", "1:0-4", "#3:0-4", "right"),
    give("rank", "1", "3=4"),
    give("outcome", "3", "failure"),
    give("discard", "2"),
    give("note", "4", note),
  ]);
  const after = await learned();
  const span = (number: number) => after.spans.find(({ id }) => id === ids[number - 1]);
  expect(span(1)?.said.slice(1, 5)).toEqual([
    ["good", [expect.closeTo(-0.5), 0, 1]],
    ["bad", undefined],
    ["bad", undefined],
    ["good", undefined],
  ]);
  expect([span(2), span(3)?.reason, after.judgements]).toEqual([undefined, "failure", 3]);
  expect(span(4)).toEqual(before.spans.find(({ id }) => id === ids[3]));
  expect((await reinsJson("episodes", "--workspace", folder)).slice(1, 3)).toMatchObject([
    { outcome: "discard", recordedOutcome: "success" },
    { outcome: "failure", mark: "good" },
  ]);
  expect((await give("list", "--episode", "4")).find(({ kind }: { kind: string }) => kind === "note").text).toBe(note);
  expect((await reins("feedback", "--workspace", folder)).stdout).not.toContain("\u001b");

  await give("undo");
  await Promise.all(given.map(({ id }) => give("undo", id)));
  expect(await learned()).toEqual(before);
});

test("feedback that could mean nothing is refused, and nothing is written", async () => {
  const before = readFileSync(join(original, "feedback.jsonl"), "utf8");
  const cases: [string, RegExp][] = [
    ["mark 999 good", /no finished episode "999"/],
    ["mark 1:5-9999 bad", /steps run from 0 to/],
    ["label 1:0-1 --action=0,0", /needs 3 values/],
    ["label 1:0-1 --action=0,9,0", /linear\.y must lie between/],
    ["label 1:0-1 --action=0,,x", /is not an action/],
    ["rank 1 2=1", /only once/],
    ["compare 1 1 left", /with itself/],
    ["undo nothing", /no feedback "nothing"/],
  ];
  for (const [words, cause] of cases) {
    expect(await reins("feedback", ...words.split(" "), "--workspace", original)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(cause),
    });
  }
  expect(readFileSync(join(original, "feedback.jsonl"), "utf8")).toBe(before);
});

test("a log that an editor saved as UTF-16 with CRLF is read, and can be added to", async () => {
  const folder = copy();
  const path = join(folder, "feedback.jsonl");
  const lines = await (await open(folder)).feedback.read();
  writeFileSync(path, `\ufeff${readFileSync(path, "utf8").trimEnd().replaceAll("\n", "\r\n")}`, "utf16le");
  const added = await (await open(folder)).feedback.append({ kind: "note", episode: "e", text: "é" }, "person");
  expect(await (await open(folder)).feedback.read()).toEqual([...lines, added]);
});

test("a window replays an episode, is refused by id, and hears feedback that the live learner then trains on", async () => {
  const folder = copy();
  const window = await connectWindow((await startReins("serve", "--workspace", folder)).url);
  const [{ episodes, feedback, evaluations }] = window.received("welcome");
  expect([feedback.length, evaluations.length]).toEqual([rehearsed.feedback, 1]);

  const { steps, poses, shapes, value, reward } = await window.ask({ kind: "replay", episode: episodes[0].id });
  expect([poses.length - 1, value?.values.length, reward?.values.length]).toEqual(Array(3).fill(steps.length));
  expect(shapes.map(({ name }) => name)).toContain("peg");
  // The scene is the one that each step observed.
  for (const step of [0, steps.length - 1])
    expect(poses[step].tool.position[2] - poses[step].hole.position[2]).toBeCloseTo(steps[step].observation[2], 4);

  const pair = (await window.ask({ kind: "nextPair" }))!;
  expect(pair.left.end - pair.left.start).toBe(pair.right.end - pair.right.start);
  await expect(window.ask({ kind: "replay", episode: "../task" })).rejects.toThrow(/no episode/);
  await expect(window.ask({ kind: "cancelJob", id: "../policies" })).rejects.toThrow(/no job/);
  await expect(
    window.ask({ kind: "give", entry: { kind: "note", episode: episodes[0].id, text: "" } }),
  ).rejects.toThrow(/not understood/);
  await expect(
    window.ask({ kind: "startJob", spec: { kind: "train", method: "bc", settings: { widht: 3 } } }),
  ).rejects.toThrow(/"width"/);
  const plans = await window.ask({ kind: "methods", episodes: [episodes.at(-1)!.id] });
  expect(plans.find(({ name }) => name === "contradice")?.lacks).toMatch(/marked good/);

  await eventually(() => window.status?.learner.state).toBe("waiting");
  const { updates } = window.status!.learner;
  const { id } = await reinsJson("feedback", "mark", "1", "bad", "--workspace", folder);
  await eventually(() => window.received("feedback")).toMatchObject([{ feedback: [{ id }] }]);
  await eventually(() => window.status?.learner.updates).toBeGreaterThan(updates);
});

test.skipIf(SKIPS_LONG)(
  "a job outlives the server, and ends in the same policy however it was cancelled and resumed",
  async () => {
    const folder = copy();
    const server = await startReins("serve", "--workspace", folder);
    const window = await connectWindow(server.url);
    const chosen = window
      .received("welcome")[0]
      .episodes.slice(0, 2)
      .map(({ id }) => id);
    const spec = {
      kind: "train",
      method: "bc",
      episodes: chosen,
      steps: 1e8,
      seed: 3,
      settings: { width: 16 },
    } as const;
    const { id } = await window.ask({ kind: "startJob", spec });
    await eventually(() => window.received("job").at(-1)?.job.curve.length).toBeGreaterThan(0);
    await stop(server.child, "SIGKILL");

    const { jobs, policies, evaluations } = await open(folder);
    const job = (): Promise<Job> => jobs.read(id);
    const { done } = await job();
    await eventually(async () => (await job()).done).toBeGreaterThan(done);
    await reinsJson("jobs", "--workspace", folder, "--cancel", id);
    await eventually(job).toMatchObject({ state: "cancelled", policy: expect.any(String) });

    // As if its process had died 200 updates before the end.
    const cancelled = await job();
    const steps = cancelled.done + 200;
    await jobs.write({ ...cancelled, state: "training", spec: { ...spec, device: "auto", steps } });
    expect(await reinsJson("jobs", "--workspace", folder)).toMatchObject([{ state: "interrupted" }]);
    await reinsJson("jobs", "--workspace", folder, "--resume", id);
    await eventually(async () => (await job()).state).toBe("done");

    const { card } = await policies.read((await job()).policy!);
    expect(await policies.readEpisodes(card.id)).toEqual(chosen);
    expect((await evaluations.read()).at(-1)).toMatchObject({ policy: card.id, episodes: 100 });
    const flags = `--method bc --only 1,2 --steps ${steps} --seed 3 --set width=16`;
    const whole = await reinsJson("train", "--workspace", folder, ...flags.split(" "));
    expect((await policies.read(whole.policy)).card.sha256).toBe(card.sha256);
  },
);

test("processes that publish at once each get a version of their own", async () => {
  const folder = copy();
  const { card, model } = await (await open(folder)).policies.read("latest");
  const published = await Promise.all(
    [1, 2, 3, 4].map(async (seed) => (await open(folder)).policies.publish({ ...card, seed }, model, model)),
  );
  const cards = (await (await open(folder)).policies.cards()).slice(-4);
  expect(cards).toEqual(published.sort((a, b) => a.id.localeCompare(b.id)));
});
