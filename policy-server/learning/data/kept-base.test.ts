import { expect, test } from "vitest";
import { PRACTICE_OPERATOR } from "../../../protocol/practice.ts";
import { addEpisode, driversOf, feedbackOf, vectorTask, type EpisodeSketch } from "../fixtures/episodes.ts";
import { createLearner } from "../learner.ts";
import { stepwiseSettings } from "../methods/blend-settings.ts";
import { teachingOf } from "../methods/blend.ts";
import { dagger } from "../methods/dagger.ts";
import { Dataset } from "./dataset.ts";
import { rowsLetPass } from "./kept-base.ts";

const BASE = 0.2;
/** The policy drives at 0 with an edit of 0.1, and the operator takes over at 1. The base's action follows the observation. */
const run = (letters: string, more: Partial<EpisodeSketch> = {}): EpisodeSketch => ({
  steps: driversOf(letters).map((driver) => ({
    driver,
    observation: [Number(driver === "human"), BASE],
    action: [driver === "human" ? 0.8 : BASE + 0.1],
  })),
  ...more,
});
const HELPED = `${"P".repeat(18)}HHPP`;

function logs(residual: boolean, ...episodes: EpisodeSketch[]) {
  const data = new Dataset(vectorTask(residual ? 1 : 2, 1), { residual });
  for (const episode of episodes) addEpisode(data, episode);
  return data;
}

test("a step is let pass if an operator watched it, left it unmarked, and did not take over within 1.5 s", () => {
  expect(rowsLetPass(logs(true, run(HELPED)))).toEqual([0, 1, 2, 20, 21]);
  expect(rowsLetPass(logs(false, run(HELPED)))).toEqual([]);
  expect(rowsLetPass(logs(true, run("PP", { operator: PRACTICE_OPERATOR }), run("PP", { reason: "success" })))).toEqual(
    [],
  );
  const marked = logs(true, run("PP"), run("PP"), run("PP"));
  marked.setFeedback(
    feedbackOf({ kind: "mark", episode: "1", mark: "good" }, { kind: "mark", episode: "2", mark: "bad" }),
  );
  expect(rowsLetPass(marked)).toEqual([4, 5]);
});

test("blend copies an edit of zero there, and less so beyond 1,800 steps", () => {
  const firstStep = (data: Dataset, settings = {}) => {
    const { taught, bcWeight } = teachingOf(data, stepwiseSettings.parse({ skipPauses: false, ...settings }));
    return [taught[0], bcWeight[0]];
  };
  expect(firstStep(logs(true, run(HELPED)))).toEqual([0, 1]);
  expect(firstStep(logs(true, run("P".repeat(3600))))).toEqual([0, 0.25]);
  expect(firstStep(logs(true, run(HELPED)), { keepBase: false })).toEqual([expect.closeTo(0.05), 0]);
});

test("dagger's editor corrects where the operator did, and leaves the base alone elsewhere", async () => {
  const actions = async (keepBase: boolean) => {
    const [dataset, settings] = [logs(true, run(HELPED)), { keepBase, width: 16, bootstrap: false, averaging: 0.1 }];
    const learner = await createLearner({ method: dagger, settings, dataset, seed: 1, device: "cpu", threads: 1 });
    await learner.update(400);
    return (await learner.act([0, 1].map((place) => [place, BASE])).finally(() => learner.dispose())).flat();
  };
  expect(await actions(true)).toEqual([expect.closeTo(BASE, 1), expect.closeTo(0.8, 1)]);
  expect(Math.abs((await actions(false))[0]! - BASE)).toBeGreaterThan(0.1);
});
