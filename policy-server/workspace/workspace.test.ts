import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { McapIndexedReader, TempBuffer } from "@mcap/core";
import { expect, test } from "vitest";
import type { Step } from "../../protocol/episode.ts";
import { SHELF_TASK } from "../../test/support/mock-robot.ts";
import { scratch } from "../../test/support/processes.ts";
import { EpisodeEncoder } from "./episode-encoder.ts";
import { parseTask } from "./task-file.ts";
import { Workspace } from "./workspace.ts";

const file = parseTask(SHELF_TASK, "task");
const header = { kind: "run", operator: "person", task: file.task } as const;
const end = { reason: "success", cause: null, time: 1, observation: [1, 2, 3, 4], reward: null } as const;
const step = (index: number, driver: Step["driver"] = "policy"): Step => ({
  ...{
    time: index / 10,
    observation: [index, 0, 0, 0],
    proposal: [0, 0],
    input: null,
    action: [0, 0],
    driver,
    policy: "v0001",
    reward: null,
  },
});

async function claim(folder = scratch()) {
  const warnings: string[] = [];
  return { folder, warnings, workspace: await Workspace.claim(folder, (message) => warnings.push(message), file) };
}

/** Three flushes of two steps each, and where each flush ends. */
function flushedEpisode(version = 1) {
  const encoder = new EpisodeEncoder({
    ...header,
    version: version as 1,
    id: "cut",
    number: 7,
    startedAt: "2026-01-01T00:00:00Z",
  });
  const pieces = [encoder.take()];
  for (let index = 0; index < 6; index++) {
    encoder.step(step(index));
    if (index % 2 === 1) pieces.push(encoder.take());
  }
  const ends = pieces.map((_, count) => Buffer.concat(pieces.slice(0, count + 1)).length);
  return { bytes: Buffer.concat([...pieces, encoder.finish({ ...end, observation: null }).bytes]), ends };
}

test("an episode reads back as written, and through the MCAP library's own index", async () => {
  const { workspace, folder } = await claim();
  const writer = workspace.episodes.begin(header);
  const steps = [step(0), step(1, "human"), step(2, "human"), step(3)];
  writer.message({ topic: "/goal", type: "geometry_msgs/Point", time: 0, message: { x: 1 } });
  steps.forEach((each) => writer.step(each));
  await writer.finish({ ...end, observation: [...end.observation] });

  expect(await workspace.episodes.list()).toMatchObject([
    { id: writer.id, steps: 4, humanSteps: 2, takeovers: 1, outcome: "success" },
  ]);
  expect(await workspace.episodes.read(writer.id)).toMatchObject({ header, steps, end, complete: true });
  const reader = await McapIndexedReader.Initialize({
    readable: new TempBuffer(readFileSync(join(folder, "episodes", `${writer.id}.mcap`))),
  });
  const topics = [];
  for await (const { channelId } of reader.readMessages({ validateCrcs: true }))
    topics.push(reader.channelsById.get(channelId)?.topic);
  expect(topics.sort()).toEqual(["/goal", ...Array(4).fill("/reins/step")]);
});

test("a file cut anywhere is repaired with every flushed step, and the original is kept", async () => {
  const { bytes, ends } = flushedEpisode();
  const { folder, workspace } = await claim();
  await workspace.close();
  const path = join(folder, "episodes", "cut.mcap");
  for (let length = ends[0]; length < bytes.length; length += 97) {
    writeFileSync(path, bytes.subarray(0, length));
    const { workspace: reopened, warnings } = await claim(folder);
    const [summary] = await reopened.episodes.list();
    expect(summary.steps).toBeGreaterThanOrEqual(2 * ends.findLastIndex((flushed) => flushed <= length));
    expect(warnings).toEqual([expect.stringContaining("was cut short")]);
    expect(readFileSync(`${path}.cut`)).toHaveLength(length);
    await reopened.close();
  }
});

test("a foreign file, or one of a later format, is reported and left alone, and blocks nothing", async () => {
  const { folder, workspace, warnings } = await claim();
  writeFileSync(join(folder, "episodes", "cut.mcap"), flushedEpisode().bytes);
  writeFileSync(join(folder, "episodes", "junk.mcap"), "this is no recording of anything");
  writeFileSync(join(folder, "episodes", "later.mcap"), flushedEpisode(3).bytes.subarray(0, -30));
  await workspace.episodes.repair();
  expect(await workspace.episodes.list()).toMatchObject([{ id: "cut" }]);
  expect(warnings).toEqual([
    expect.stringContaining("junk.mcap is not a Reins episode"),
    expect.stringContaining("format version 3"),
  ]);
  expect(readdirSync(join(folder, "episodes"))).toHaveLength(3);
});

test("a write that fails is reported as the episode's fault", async () => {
  const { folder, workspace } = await claim();
  rmSync(join(folder, "episodes"), { recursive: true });
  const writer = workspace.episodes.begin(header);
  await writer.finish({ ...end, observation: null });
  expect(writer.fault).toMatch(/cannot be saved: ENOENT/);
});

test("a torn line of feedback costs only itself", async () => {
  const { folder, workspace } = await claim();
  const label = { kind: "label" as const, episode: "a", start: 0, actions: [[0, 0]] };
  await workspace.feedback.append(label, "person");
  await workspace.close();
  appendFileSync(join(folder, "feedback.jsonl"), '{"version":1,"ki');
  const { workspace: reopened, warnings } = await claim(folder);
  await reopened.feedback.append({ ...label, episode: "b" }, "person");
  expect((await reopened.feedback.read()).map(({ episode }) => episode)).toEqual(["a", "b"]);
  expect(warnings).toEqual([expect.stringContaining("line 2")]);
});

test("there is one writer at a time, but a copy of a locked workspace is free", async () => {
  const { folder, workspace } = await claim();
  await expect(claim(folder)).rejects.toThrow("is in use");
  const copy = scratch();
  cpSync(folder, copy, { recursive: true });
  await claim(copy);
  await workspace.close();
  await claim(folder);
});
