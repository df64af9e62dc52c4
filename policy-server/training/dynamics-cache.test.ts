import { mkdtempSync, rmSync, statSync, truncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { addEpisode, datasetOf, type EpisodeSketch, vectorTask } from "../learning/fixtures/episodes.ts";
import { cachedDynamics } from "./dynamics-cache.ts";

test("a model is fitted again only if the logs have changed or its file is damaged", async () => {
  const folder = mkdtempSync(join(tmpdir(), "reins-dynamics-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const episode = (to: number): EpisodeSketch => ({
    steps: [{ observation: [to / 2], action: [0.5], driver: "human" }],
    ...{ last: [to], reason: "success" },
  });
  const data = datasetOf(vectorTask(1, 1), episode(1), episode(2));
  const model = () => cachedDynamics(folder, data, 0, { seed: 1, modelUpdates: 5, device: "cpu", threads: 1 });
  const file = join(folder, "cache", "dynamics-1", "0.bin");

  const first = await model();
  const { ino } = statSync(file);
  expect(await model()).toEqual(first);
  expect(statSync(file).ino).toBe(ino);
  truncateSync(file, 100);
  expect(await model()).toEqual(first);
  addEpisode(data, episode(3));
  expect(await model()).not.toEqual(first);
});
