import * as tf from "@tensorflow/tfjs";
import { describe, expect, test } from "vitest";
import { PRACTICE_OPERATOR } from "../../../protocol/practice.ts";
import { Random } from "../../../protocol/random.ts";
import { evaluate } from "../../engine/eager.ts";
import { meanAndDoubt } from "../models/cloning.ts";
import { classifySteps, correctedActions } from "../data/corrections.ts";
import type { Dataset } from "../data/dataset.ts";
import { addEpisode, datasetOf, driversOf, feedbackOf, vectorTask, type StepSketch } from "../fixtures/episodes.ts";
import { createLearner } from "../learner.ts";
import type { Method } from "../method.ts";
import { bc } from "./bc.ts";
import { dagger, stepWeights } from "./dagger.ts";

type Weighting = Parameters<typeof stepWeights>[1]["weighting"];

const task = vectorTask(1, 1);
const stepsOf = (letters: string, actions: number[]): StepSketch[] =>
  driversOf(letters).map((driver, at) => ({ observation: [1], action: [actions[at] ?? 0], driver }));
const demo = { kind: "demo", steps: stepsOf("HHHH", [0.2, 0.2, 0.2, 0.2]) } as const;
const run = { id: "run", steps: stepsOf("PPPPPHHPHPPP", [-0.5, -0.5, -0.5, -1, -1, 1, 1, -1, 1, -0.5, -0.5, -0.5]) };
/** Two steps, at 10 Hz. */
const window = 0.2;

async function fittedAction(method: Method, dataset: Dataset, chosen: object): Promise<number> {
  const settings = { depth: 0, batch: 4096, learningRate: 0.01, weightDecay: 0, averaging: 0.002, ...chosen };
  const learner = await createLearner({ method, settings, dataset, seed: 1, device: "cpu", threads: 1 });
  await learner.update(method === bc ? 400 : 1500);
  const [action] = await learner.act([[1]]);
  await learner.dispose();
  return action![0]!;
}

test("the window before a takeover stops at the operator's earlier steps", () => {
  expect(classifySteps(datasetOf(task, demo, run), 2).join(" ")).toBe(
    "demo demo demo demo robot robot robot before before intervention intervention before intervention robot robot robot",
  );
});

test.each<[Weighting, boolean, number[], number]>([
  ["hg", false, [1, 1, 0, 0], 0.5429],
  ["hg", true, [2, 2.6667, 0, 0], 0.6],
  ["iwr", false, [0.6154, 2.6667, 0.6154, 0.6154], 0.3],
  ["sirius", false, [1, 2.6667, 0.0107, 0.6613], 0.424],
  ["everything", false, [1, 1, 1, 1], -0.1375],
])(
  "%s (balance %s) weighs the classes as published, and fits their mean",
  async (weighting, balance, expected, mean) => {
    const data = datasetOf(task, demo, run);
    const weights = stepWeights(data, { weighting, balance, window });
    [0, 9, 7, 4].forEach((row, at) => expect(weights[row]).toBeCloseTo(expected[at]!, 4));
    const fitted = await fittedAction(dagger, data, { weighting, balance, window, members: 2, bootstrap: false });
    expect(Math.abs(fitted - mean)).toBeLessThan(1e-3);
  },
);

test("sirius's robot weight stops at zero when demos dominate", () => {
  const data = datasetOf(task, demo, { steps: stepsOf("P", []) });
  expect([...stepWeights(data, { weighting: "sirius", balance: false, window })]).toEqual([1, 1, 1, 1, 0]);
});

test("doubt is the norm of the members' variance", () => {
  const { action, doubt } = evaluate(() =>
    meanAndDoubt(
      [
        [0, 1],
        [0.3, 1],
        [0.6, 0.4],
      ].map((member) => tf.tensor([member])),
    ),
  );
  [...action!.data, ...doubt!.data].forEach((value, at) => expect(value).toBeCloseTo([0.3, 0.8, 0.1][at]!, 6));
});

test("idle frames are dropped at both ends of a takeover, but not within it", () => {
  const inputs = [null, [0], [1], [0], [1], [0], [0], null];
  const data = datasetOf(task, { steps: stepsOf("PHHHHHHP", []).map((step, at) => ({ ...step, input: inputs[at] })) });
  expect([...stepWeights(data, { weighting: "hg", balance: false, window })]).toEqual([0, 0, 1, 1, 1, 0, 0, 0]);
});

test("a teacher's labels replace the policy's actions, and unlabelled policy steps do not count", () => {
  const data = datasetOf(task, { id: "run", steps: stepsOf("PPP", [-1, -1, -1]) });
  expect(dagger.lacks(data, { weighting: "teacher" })).toBeDefined();
  data.addLabel({ kind: "label", episode: "run", start: 0, actions: [[0.5], [0.25]] });
  expect(dagger.lacks(data, { weighting: "teacher" })).toBeUndefined();
  expect([...correctedActions(data)]).toEqual([0.5, 0.25, -1]);
  expect([...stepWeights(data, { weighting: "teacher", balance: true, window })]).toEqual([1, 1, 0]);
});

test("bc clones the demos alone, or the operator's steps if there are none", async () => {
  expect(await fittedAction(bc, datasetOf(task, demo, run), { batch: 8 })).toBeCloseTo(0.2, 2);
  expect(await fittedAction(bc, datasetOf(task, run), { batch: 8 })).toBeCloseTo(1, 2);
});

/** Bins stand in for the network, which could extrapolate this linear teacher; the weights are the product's. */
describe("in a gusty lane", () => {
  type Policy = (x: number) => number;
  const teacher: Policy = (x) => Math.max(-1, Math.min(1, -3 * x));
  const binOf = (x: number) => Math.floor((x + 1) * 10);

  function drive(random: Random, policy: Policy, mode: "demo" | "watched" | "alone"): StepSketch[] {
    const steps: StepSketch[] = [];
    let [x, human] = [0, false];
    while (steps.length < 100 && Math.abs(x) < 1) {
      human = mode === "demo" || (mode === "watched" && Math.abs(x) > (human ? 0.1 : 0.6));
      const action = (human ? teacher : policy)(x);
      steps.push({ observation: [x], action: [action], driver: human ? "human" : "policy" });
      const gust = mode !== "demo" && random.uniform() < 0.05 ? 0.4 * Math.sign(random.normal()) : 0;
      x = 1.1 * x + 0.2 * action + 0.02 * random.normal() + gust;
    }
    return steps;
  }

  function successRate(weighting: Weighting, demos: number, rounds: number): number {
    let successes = 0;
    for (let seed = 0; seed < 20; seed++) {
      const random = new Random("lane", seed);
      const data = datasetOf(task);
      const bins: number[] = [];
      const record = (policy: Policy, mode: "demo" | "watched") => {
        const steps = drive(random, policy, mode);
        bins.push(...steps.map(({ observation }) => binOf(observation[0]!)));
        addEpisode(data, { kind: mode === "demo" ? "demo" : "run", steps });
      };
      const fit = (): Policy => {
        const [sums, totals] = [new Float64Array(20), new Float64Array(20)];
        stepWeights(data, { weighting, balance: true, window: 0.5 }).forEach((weight, row) => {
          sums[bins[row]!]! += weight * data.actions[row]!;
          totals[bins[row]!]! += weight;
        });
        return (x) => sums[binOf(x)]! / totals[binOf(x)]! || 0;
      };
      while (data.episodes < demos) record(teacher, "demo");
      for (let round = 0; round < rounds; round++) [fit(), fit()].forEach((policy) => record(policy, "watched"));
      const policy = fit();
      for (let trial = 0; trial < 100; trial++) successes += Number(drive(random, policy, "alone").length === 100);
    }
    return successes / 2000;
  }

  test("a few corrections beat many more demos, and cloning the policy's own steps slows that down", () => {
    const corrected = successRate("hg", 2, 5);
    expect(corrected).toBeGreaterThanOrEqual(0.93);
    expect(successRate("hg", 12, 0)).toBeLessThanOrEqual(0.1);
    expect(successRate("everything", 2, 5)).toBeLessThan(corrected);
  });
});

test.each(["hg", "iwr", "sirius", "teacher"] as const)(
  "%s clones nothing that is marked bad, unless it has a label",
  (weighting) => {
    const data = datasetOf(task, demo, { ...demo, reason: "failure" }, run);
    data.setFeedback(
      feedbackOf(
        { kind: "mark", episode: "2", mark: "bad" },
        { kind: "mark", episode: "run", mark: "bad" },
        { kind: "label", episode: "run", start: 0, actions: [[1]] },
      ),
    );
    const weights = [...stepWeights(data, { weighting, balance: true, window })];
    expect(weights.flatMap((weight, row) => (weight > 0 ? [row] : []))).toEqual([0, 1, 2, 3, 8]);
  },
);

test.each(["iwr", "sirius"] as const)(
  "%s clones a run that nobody watched only where it is marked good",
  (weighting) => {
    const alone = { steps: stepsOf("PPPP", []), operator: PRACTICE_OPERATOR };
    const data = datasetOf(task, alone, alone, { steps: stepsOf("PPPP", []) });
    data.setFeedback(feedbackOf({ kind: "mark", episode: "2", mark: "good" }));
    const weights = stepWeights(data, { weighting, balance: true, window });
    expect([0, 4, 8].map((row) => weights[row]! > 0)).toEqual([false, true, true]);
  },
);
