import { expect, test } from "vitest";
import { correctedActions } from "./corrections.ts";
import { addEpisode, datasetOf, vectorTask, type StepSketch } from "../fixtures/episodes.ts";

const step = (observation: number[], action = [0]): StepSketch => ({ observation, action, driver: "policy" });

test("observations are standardised and clipped, and a constant channel is left at zero", () => {
  const data = datasetOf(vectorTask(2, 1), { steps: [step([1, 0.3]), step([5, 0.3])], last: [1000, 0.3] });
  expect([...data.observationsAt(Int32Array.of(0, 1)).data]).toEqual([-1, 0, 1, 0]);
  expect([...data.nextObservationsAt(Int32Array.of(0, 1)).data]).toEqual([1, 0, 10, 0]);
});

test("actions are scaled to [-1, 1], and rows survive growth", () => {
  const steps = Array.from({ length: 5000 }, (_, at) => step([at], [at % 5]));
  expect([...datasetOf(vectorTask(1, 1, 0, 4), { steps }).actions]).toEqual(steps.map((_, at) => (at % 5) / 2 - 1));
});

test("discarded, empty and repeated episodes are left out", () => {
  const steps = [step([1])];
  const data = datasetOf(
    vectorTask(1, 1),
    { steps, reason: "discard" },
    { steps: [] },
    { steps, id: "a" },
    { steps, id: "a" },
  );
  expect([data.episodes, data.steps]).toEqual([1, 1]);
});

test("a label applies whether it comes before or after its episode, and the last one wins", () => {
  const data = datasetOf(vectorTask(1, 1));
  const actions = data.derived(() => [...correctedActions(data)]);
  data.addLabel({ kind: "label", episode: "a", start: 1, actions: [[0.5], [0.5], [0.5]] });
  addEpisode(data, { id: "a", steps: [step([0]), step([1]), step([2])] });
  expect(actions()).toEqual([0, 0.5, 0.5]);
  data.addLabel({ kind: "label", episode: "a", start: 2, actions: [[-1]] });
  expect(actions()).toEqual([0, 0.5, -1]);
});

test("an episode that does not fit is refused whole", () => {
  const data = datasetOf(vectorTask(1, 1));
  expect(() => addEpisode(data, { steps: [step([0]), step([0, 1])] })).toThrow(
    /step 1 .* has 2 values and the task has 1/,
  );
  expect(() => addEpisode(data, { steps: [step([0]), step([1e300])] })).toThrow(/not finite/);
  expect(() => data.addLabel({ kind: "label", episode: "a", start: 0, actions: [[0, 0]] })).toThrow(/has 2 values/);
  expect([data.episodes, data.steps]).toEqual([0, 0]);
});

test("a scaling can be held to the first steps, or to the demos, whether they come before or after", () => {
  const episodes = [0, 2, 10].map((value, at) => ({
    steps: [step([value])],
    kind: at < 2 ? ("demo" as const) : ("run" as const),
  }));
  for (const [basis, mean] of [
    [{ steps: 1 }, 0],
    [{ steps: 9, demos: true }, 1],
    [{ steps: 9 }, 4],
  ] as const) {
    const [early, late] = [datasetOf(vectorTask(1, 1)), datasetOf(vectorTask(1, 1), ...episodes)];
    for (const data of [early, late]) data.scaleBy(basis);
    for (const episode of episodes) addEpisode(early, episode);
    expect([early.scaling.mean.data[0], late.scaling.mean.data[0]]).toEqual([mean, mean]);
  }
});
