import { join } from "node:path";
import { expect, test } from "vitest";
import { EPISODE_VERSION } from "../../protocol/episode.ts";
import { scratch } from "../../test/support/processes.ts";
import { vectorTask } from "../learning/fixtures/episodes.ts";
import { writeEpisodeFile } from "./episode-file.ts";
import { crashAfter, newestAtEachStep, readEpisodeFile } from "./episode-reader.ts";

test("a message belongs to the step of the same moment, whichever way its time is rounded", async () => {
  const path = join(scratch(), "episode.mcap");
  const identity = { id: "e1", number: 1, startedAt: "2026-01-01T00:00:00.000Z", operator: "runner" };
  const step = {
    observation: [0],
    action: [0],
    driver: "policy" as const,
    proposal: null,
    input: null,
    policy: null,
    reward: null,
  };
  const parts = [2.4999e-6, 0.1000000004, 0.2000000006].flatMap((time, index) => [
    { message: { topic: "/camera", type: "std_msgs/Int32", time, message: index } },
    { step: { ...step, time } },
  ]);
  const header = { version: EPISODE_VERSION, ...identity, kind: "run", task: vectorTask(1, 1) } as const;
  await writeEpisodeFile(path, header, [...parts, { end: crashAfter(0.3) }]);
  const episode = await readEpisodeFile(path, { withMessages: true });
  expect(newestAtEachStep(episode, episode.messages).map((logged) => logged?.message)).toEqual([0, 1, 2, 2]);
});
