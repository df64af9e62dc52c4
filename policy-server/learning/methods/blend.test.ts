import { expect, test } from "vitest";
import type { EndReason } from "../../../protocol/episode.ts";
import type { Entry } from "../../../protocol/feedback.ts";
import { Random } from "../../../protocol/random.ts";
import type { Task } from "../../../protocol/task.ts";
import type { Dataset } from "../data/dataset.ts";
import { addEpisode, datasetOf, driversOf, feedbackOf, type StepSketch, vectorTask } from "../fixtures/episodes.ts";
import { createLearner } from "../learner.ts";
import { lessonsOf } from "../data/lessons.ts";
import { parseSettings } from "../method.ts";
import { blend, teachingOf } from "./blend.ts";
import { successReplay } from "./rlpd.ts";
import { SKIPS_LONG } from "../../../test/support/long.ts";

const PRICES = { takeoverCost: 1, blame: 0.2, faultCost: 0.5 };
const run = (letters: string, reason: EndReason = "success") => ({
  steps: driversOf(letters).map((driver, at) => ({ observation: [at], action: [0], driver })),
  reason,
  last: [letters.length],
});
const runs = (...episodes: ReturnType<typeof run>[]) => datasetOf(vectorTask(1, 1), ...episodes);
const rounded = (values: ArrayLike<number>) => Array.from(values, (value) => Number(value.toFixed(4)));
const teaching = (data: Dataset, settings = {}) => teachingOf(data, parseSettings(blend, settings) as never);

function lessons(data: Dataset, ...entries: Entry[]) {
  data.setFeedback(feedbackOf(...entries));
  const { cost, bcWeight } = lessonsOf(data, PRICES);
  return { cost: rounded(cost), bcWeight: rounded(bcWeight) };
}

test("a takeover's cost is shared by the policy's steps before it, and the operator's steps are copied", () => {
  expect(lessons(runs(run("PPPHPH"), run("HP")))).toEqual({
    cost: [0, 0.5, 0.5, 0, 1, 0, 0, 0],
    bcWeight: [0, 0, 0, 1, 0, 1, 1, 0],
  });
});

test("a bad stretch costs and is not copied, a good one is copied whoever drove, and a label outranks a mark", () => {
  expect(
    lessons(
      runs(run("HHPP")),
      { kind: "mark", episode: "1", mark: "bad" },
      { kind: "mark", episode: "1", mark: "good", stretch: { start: 2, end: 3 } },
      { kind: "label", episode: "1", start: 3, actions: [[0.5]] },
    ),
  ).toEqual({ cost: [0.5, 0.5, 0, 0.5], bcWeight: [0, 0, 1, 1] });
});

test("one comparison counts half as much as a mark", () => {
  const clip = (episode: string) => ({ episode, start: 0, end: 1 });
  expect(
    lessons(runs(run("PP"), run("HH")), { kind: "comparison", left: clip("1"), right: clip("2"), choice: "left" }),
  ).toEqual({ cost: [0, 0, 0.25, 0], bcWeight: [0.5, 0, 0.5, 1] });
});

test("a target looks n steps ahead, but not past a change of driver or the end", () => {
  const data = runs(run("PPPPHH"), run("P", "failure"));
  const { transitions } = teaching(data, { preset: "released", nStep: 3, discount: 0.5, stepCost: 1, blame: 0 });
  const { reward, mask, next } = transitions.at(Int32Array.from(transitions.rows));
  expect(rounded(reward.data)).toEqual([-1.75, -2, -2, -2, -1.5, -1, -4]);
  expect(rounded(mask.data)).toEqual([0.25, 0.25, 0.5, 1, 0, 0, 0]);
  expect(next).toEqual(data.nextObservationsAt(Int32Array.of(2, 3, 3, 3, 5, 5, 6)));
});

test("a stop by the operator costs one takeover and the task goes on, and only the task's own failure ends it", () => {
  const lastSteps = (task: Task) => {
    const data = datasetOf(task, run("P", "estop"), run("H", "estop"), run("P", "failure"));
    const { single } = teaching(data, { discount: 0.9, stepCost: 1, takeoverCost: 2 });
    return [rounded(single.rewards), [...single.masks]];
  };
  expect(lastSteps(vectorTask(1, 1))).toEqual([
    [-3, -1, -3],
    [1, 1, 1],
  ]);
  expect(lastSteps({ ...vectorTask(1, 1), failure: { topic: "/failure" } } as Task)).toEqual([
    [-3, -1, -12],
    [1, 1, 0],
  ]);
});

test("a preset stands for its settings, which others overrule, and a wrong one is named", () => {
  expect(parseSettings(blend, { skipPauses: true, preset: "released" })).toEqual({
    ...parseSettings(blend, {}),
    ...{
      stops: "failure",
      offsets: false,
      recoveries: 0,
      midEpisode: false,
      generalise: false,
      exploreGrippers: true,
      keepBase: false,
    },
  });
  expect(() => parseSettings(blend, { preset: "old" })).toThrow('blend has no preset "old". It has: released.');
});

test("cloning eases off with the policy's practice, and not with more demos", () => {
  const data = runs();
  const weight = () => teaching(data, { earlyCloning: 8, halfLife: 2 }).early;
  addEpisode(data, { ...run("HHHH"), kind: "demo" });
  expect(weight()).toBe(8);
  addEpisode(data, run("PPPP"));
  expect(weight()).toBe(2);
});

test("a steady operator is copied more closely than a shaky one", async () => {
  const weightWith = async (tremor: number) => {
    const steps = Array.from({ length: 200 }, (_, at) => ({
      observation: [Math.floor(at / 2) / 100],
      action: [at % 2 ? tremor : -tremor],
      driver: "human" as const,
    }));
    const dataset = datasetOf(vectorTask(1, 1), { steps, reason: "timeout", last: [1] });
    const settings = { width: 16, earlyCloning: 0, cloning: 2 };
    const learner = await createLearner({ method: blend, dataset, settings, seed: 1, device: "cpu", threads: 1 });
    const { cloningWeight } = await learner.update(200);
    await learner.dispose();
    return cloningWeight!;
  };
  // No policy can fit both hands of a tremor, so the misfit is at least its square.
  expect((await weightWith(0.8)) / (2 / (0.8 ** 2 + 0.01))).toBeCloseTo(1, 1);
  expect((await weightWith(0)) / (2 / 0.01)).toBeCloseTo(1, 1);
});

test.skipIf(SKIPS_LONG)(
  "it outdoes an operator who stops short of the goal, where cloning alone does not",
  async () => {
    // On a line with the goal at 1. The operator aims at 0.6, and gets there only by a shaky hand.
    const random = new Random("line");
    const data = runs();
    while (data.episodes < 40) {
      const steps: StepSketch[] = [];
      let x = 0;
      for (; x < 1 && steps.length < 60; x += 0.2 * steps.at(-1)!.action[0]!) {
        const action = Math.max(-1, Math.min(1, 1.5 * (0.6 - x) + 0.6 * random.normal()));
        steps.push({ observation: [x], action: [action], driver: "human" });
      }
      addEpisode(data, { steps, reason: x >= 1 ? "success" : "timeout", last: [x] });
    }
    const reachedBy = async (settings: object) => {
      const options = { settings: { width: 32, batch: 64, ...settings }, device: "cpu", threads: 1 } as const;
      const learner = await createLearner({ method: blend, dataset: data, seed: 1, ...options });
      await learner.update(800);
      let x = 0;
      for (let tick = 0; tick < 20 && x < 1; tick++) x += 0.2 * (await learner.act([[x]]))[0]![0]!;
      await learner.dispose();
      return x;
    };
    expect(await reachedBy({})).toBeGreaterThanOrEqual(1);
    expect(await reachedBy({ cloning: 1000 })).toBeLessThan(0.9);
  },
);

test("rlpd is paid for success alone", () => {
  const transitions = successReplay(runs(run("PHP"), run("PH", "failure"), run("P", "timeout")));
  const { reward, mask } = transitions.at(Int32Array.from(transitions.rows));
  expect([[...reward.data], [...mask.data], transitions.humanRows]).toEqual([
    [0, 0, 1, 0, 0, 0],
    [1, 1, 0, 1, 0, 1],
    [1, 4],
  ]);
});
