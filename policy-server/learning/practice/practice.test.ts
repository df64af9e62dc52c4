/** The parts that the methods for practice share, and what their learned networks must say. */
import * as tf from "@tensorflow/tfjs";
import { expect, onTestFinished, test } from "vitest";
import type { Settings } from "../../../protocol/policy.ts";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import { withModel } from "../../engine/inference.ts";
import type { Dataset } from "../data/dataset.ts";
import { datasetOf, type EpisodeSketch, vectorTask } from "../fixtures/episodes.ts";
import { numbers } from "../fixtures/tables.ts";
import { createLearner } from "../learner.ts";
import { practiceRows } from "../methods/ollie.ts";
import { hurl } from "../methods/hurl.ts";
import type { ActorCriticBatch } from "../models/actor-critic.ts";
import { logStudent } from "../models/densities.ts";
import { findMethod } from "../registry.ts";
import { Rounds } from "./rounds.ts";
import { activeRows } from "./rows.ts";

const task = vectorTask(1, 1);

async function assessed(method: string, settings: Settings, dataset: Dataset, updates: number, states: number[]) {
  const small = { width: 16, batch: 32, ...settings };
  const options = { dataset, seed: 1, use: "online", device: "cpu", threads: 1 } as const;
  const learner = await createLearner({ method: findMethod(method), settings: small, ...options });
  onTestFinished(() => learner.dispose());
  await learner.update(updates);
  const observation = arrayOf(states, [states.length, 1]);
  const action = arrayOf(
    states.map(() => 0),
    [states.length, 1],
  );
  return withModel((await learner.exportAssessor())!, (model) => model.run({ observation, action, next: observation }));
}

test("an operator's waits are not imitated, nor the still start of a demo without actions", () => {
  const places = [0, 0, 0.001, 1, 2, 2, 3];
  const steps = places.map((place, at) => ({
    observation: [place],
    action: [0],
    driver: "human" as const,
    input: [Number(at >= 2 && at !== 4)],
  }));
  const driven = datasetOf(task, { kind: "demo", steps, last: [4] });
  expect(activeRows(driven, driven.spans)).toEqual([2, 3, 5, 6]);

  const guided = datasetOf(task, { kind: "demo", steps: steps.map((step) => ({ ...step, input: null })), last: [4] });
  expect(activeRows(guided, guided.spans)).toEqual([0, 1, 2, 3, 4, 5, 6]);
  expect(activeRows(guided, [{ ...guided.spans[0]!, actionless: true }])).toEqual([2, 3, 4, 5, 6]);
});

test("the heavy-tailed density sums to 1", () => {
  const total = () =>
    logStudent(tf.range(-200, 200, 0.1), tf.scalar(1), tf.scalar(2))
      .exp()
      .sum()
      .mul(0.1);
  expect(numbers(total)[0]).toBeCloseTo(1, 3);
});

test.each([
  [1, [1, 0]],
  [-1, [0, -1]],
])("with a reward of %d a tick, a hint runs from %j at the goal to far from it", (reward, wanted) => {
  const hints = [0, 1000].map((place) => {
    const steps = [{ observation: [place], action: [0], driver: "policy" as const }];
    const data = datasetOf(task, { steps, last: [place], lastReward: reward });
    const algorithm = hurl.build(data, { reward: "task", hint: "/observation.data[0]", batch: 1 }, 1);
    const given: NumberArray = (algorithm.sample(new Random(1)) as ActorCriticBatch).hint[0]!.given[0]!;
    return given.data[0];
  });
  expect(hints).toEqual(wanted.map((value) => expect.closeTo(value, 5)));
});

test("aggrevated learns what the teacher would achieve, from runs that mostly fail", async () => {
  const random = new Random("oracle");
  // Whatever is done first, the second action decides. The teacher would take a good one, and a run does so one time in four.
  const runs = Array.from({ length: 200 }, (): EpisodeSketch => {
    const actions = [random.uniform(-1, 1), random.uniform(-1, 1) ** 3 - 0.12];
    const steps = actions.map((action, at) => ({
      observation: [at],
      action: [action],
      teacher: [0.7],
      driver: "policy" as const,
    }));
    return { steps, reason: actions[1]! > 0 ? "success" : "failure" };
  });
  const { value } = await assessed(
    "aggrevated",
    { discount: 0.9, fitUpdates: 600 },
    datasetOf(task, ...runs),
    600,
    [0, 1],
  );
  expect(Math.max(Math.abs(value![0]! - 0.81), Math.abs(value![1]! - 0.9))).toBeLessThan(0.12);
});

test("f-irl's reward goes on falling beyond where any run went", async () => {
  const random = new Random("basin");
  const episodes = (kind: "demo" | "run", spread: number) =>
    Array.from({ length: 10 }, (): EpisodeSketch => {
      const driver = kind === "demo" ? "human" : "policy";
      const steps = [0, 1, 2, 3].map(() => ({ observation: [spread * random.normal()], action: [0], driver }) as const);
      return { kind, steps };
    });
  const data = datasetOf(task, ...episodes("demo", 1), ...episodes("run", 3));
  const { reward } = await assessed("f-irl", { playUpdates: 1 }, data, 400, [0, 3, 6, 9, -3, -6, -9]);
  const [middle, ...sides] = reward!;
  for (const [near, far, farther] of [sides.slice(0, 3), sides.slice(3)])
    expect([middle! - near!, near! - far!, far! - farther!].map((fall) => fall > 0.02)).toEqual([true, true, true]);
});

test("a round, and ollie's practice, hold only attempts that are fresh and explored", () => {
  const step = { observation: [0], action: [0.5], driver: "policy" } as const;
  const steps = [step, { ...step, explored: false }, { ...step, proposal: [0.5] }, { ...step, proposal: [0.4] }];
  const data = datasetOf(task, { steps, last: [0] }, { steps, last: [0] });
  const log = { clone: { updates: 9, steps: 4 }, end: { updates: 0, steps: 0 } };
  expect(new Rounds(data, 10).rows(log, true)).toEqual([4, 7]);
  expect(practiceRows(data, 4, 10)).toEqual([4, 7]);
});
