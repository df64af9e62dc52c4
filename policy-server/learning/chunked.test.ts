import { describe, expect, onTestFinished, test } from "vitest";
import { Random } from "../../protocol/random.ts";
import type { Task } from "../../protocol/task.ts";
import { arrayOf, mapValues, type NumberArray, zeros } from "../engine/arrays.ts";
import { withModel } from "../engine/inference.ts";
import type { Dataset } from "./data/dataset.ts";
import { normalNoise } from "./data/sampling.ts";
import { datasetOf, type EpisodeSketch, feedbackOf, taughtDataset, vectorTask } from "./fixtures/episodes.ts";
import { encoderDifferenceFromEager } from "./fixtures/parity.ts";
import { createLearner, type Learner } from "./learner.ts";
import { findVariant, methods, parseSettings } from "./registry.ts";

const SMALL = { width: 48, depth: 1, batch: 64, chunk: 4, execute: 2, learningRate: 5e-3 };
const PLANS = 100;

async function open(dataset: Dataset, name = "bc", settings = {}): Promise<Learner> {
  const method = findVariant(name, "chunked");
  const learner = await createLearner({
    method,
    settings: { ...SMALL, ...settings },
    dataset,
    seed: 1,
    device: "cpu",
    threads: 1,
  });
  onTestFinished(() => learner.dispose());
  return learner;
}

async function trained(dataset: Dataset, name?: string, updates = 1200): Promise<Learner> {
  const learner = await open(dataset, name);
  while (learner.updates < updates) await learner.update(48, updates);
  return learner;
}

/** The same row `PLANS` times, with fresh noise. The history repeats the observation. */
function feedsFor({ ports }: Learner, given: Record<string, number[]>): Record<string, NumberArray> {
  const rows: Record<string, number[]> = { history: given.observation!, ...given };
  return mapValues(ports, (shape, name) => {
    if (name === "noise") return normalNoise(new Random("noise"), [PLANS, ...shape]);
    return rows[name] ? arrayOf(Array(PLANS).fill(rows[name]).flat(), [PLANS, ...shape]) : zeros([PLANS, ...shape]);
  });
}

/** Each is flattened. */
async function plansOf(learner: Learner, given: Record<string, number[]>): Promise<number[][]> {
  const { actions } = await withModel(await learner.exportPolicy(), (model) => model.run(feedsFor(learner, given)));
  const size = actions!.length / PLANS;
  return Array.from({ length: PLANS }, (_, at) => [...actions!.subarray(at * size, (at + 1) * size)]);
}

const share = (plans: number[][], fits: (plan: number[]) => boolean) => plans.filter(fits).length / plans.length;
const near = (wanted: number[], within: number) => (plan: number[]) =>
  wanted.every((value, at) => Math.abs(plan[at]! - value) < within);

/** From 0, a demo goes off at `speed`. */
const goingOff = (speed: number, more: Partial<EpisodeSketch> = {}): EpisodeSketch => ({
  kind: "demo",
  steps: [0, 1, 2, 3].map((at) => ({ driver: "human", observation: [at * speed], action: [speed] })),
  ...more,
});

test("where people go either way, each plan goes one way throughout, and follows what is already decided", async () => {
  const learner = await trained(datasetOf(vectorTask(1, 1), goingOff(0.8), goingOff(-0.8)));
  const free = await plansOf(learner, { observation: [0] });
  const [left, right] = [-0.8, 0.8].map((speed) => share(free, near(Array(4).fill(speed), 0.2))) as [number, number];
  expect([Math.min(left, right) > 0.25, left + right > 0.9]).toEqual([true, true]);
  const led = await plansOf(learner, { observation: [0], prefix: [-0.8, 0, 0, 0], prefix_mask: [1, 0, 0, 0] });
  expect(share(led, near([-0.8], 1e-5))).toBe(1);
  expect(share(led, near(Array(4).fill(-0.8), 0.2))).toBeGreaterThan(0.95);
});

test("a position is learned as an offset, and so holds where no demo was", async () => {
  const base = vectorTask(1, 1, 0, 100);
  const task: Task = { ...base, action: [{ ...base.action[0]!, mode: "position", measured: base.observation[0] }] };
  const steps = Array.from({ length: 40 }, (_, at) => ({
    driver: "human" as const,
    observation: [at / 2],
    action: [(at + 1) / 2],
  }));
  const plans = await plansOf(await trained(datasetOf(task, { kind: "demo", steps })), {
    observation: [30],
    history: [29.5],
  });
  expect(share(plans, near([30.5, 31], 0.5))).toBeGreaterThan(0.9);
});

test("a robot that has strayed from the demos is sent back to their commands", async () => {
  const base = vectorTask(2, 1, 0, 100);
  const measured = { ...base.observation[0]!, fields: ["data[0]"] };
  const task: Task = { ...base, action: [{ ...base.action[0]!, mode: "position", measured }] };
  // Each demo goes from 50 to a goal that is observed, and the position alone never tells where.
  const demos = [46, 54].map((goal): EpisodeSketch => ({
    kind: "demo",
    steps: Array.from({ length: 4 }, () => ({ driver: "human", observation: [50, goal], action: [goal] })),
  }));
  const plans = await plansOf(await trained(datasetOf(task, ...demos)), { observation: [51.5, 54] });
  expect(share(plans, near([54, 54], 0.5))).toBeGreaterThan(0.9);
});

test("an angle and the same a turn on, or a quaternion and its negative, give the same plan", async () => {
  const steps = Array.from({ length: 80 }, (_, at) => {
    const [turn, sign] = [0.2 * at, at % 7 === 0 ? -1 : 1];
    const observation = [turn % (2 * Math.PI), 0, 0, sign * Math.sin(turn / 2), sign * Math.cos(turn / 2)];
    return { driver: "human" as const, observation, action: [0.5 * Math.sin(turn)] };
  });
  const learner = await trained(datasetOf(vectorTask(5, 1), { kind: "demo", steps }), "bc", 96);
  const planAt = async (...observation: number[]) => (await plansOf(learner, { observation }))[0]!;
  const plan = await planAt(1, 0, 0, 0.6, 0.8);
  expect(await planAt(1 - 2 * Math.PI, 0, 0, -0.6, -0.8)).toSatisfy(near(plan, 1e-4));
  expect(await planAt(1, 0, 0, -0.6, 0.8)).not.toSatisfy(near(plan, 1e-4));
});

test("blend copies the demos that succeed rather than those that fail, and none that is marked bad", async () => {
  const ends = [goingOff(0.8, { reason: "success" }), goingOff(-0.8, { reason: "failure" }), goingOff(0.1)];
  const data = datasetOf(vectorTask(1, 1), ...ends);
  data.setFeedback(feedbackOf({ kind: "mark", episode: "3", mark: "bad" }));
  const plans = await plansOf(await trained(data, "blend"), { observation: [0] });
  expect(share(plans, near([0.8, 0.8], 0.25))).toBeGreaterThan(0.85);
});

describe.each(methods.filter(({ chunked }) => chunked).map(({ name }) => name))("%s", (name) => {
  test("its file gives what plain tfjs does, and a checkpoint resumes exactly", async () => {
    const [first, second] = [await open(taughtDataset(2), name), await open(taughtDataset(2), name)];
    await first.update(20, 40);
    await second.restore(await first.checkpoint());
    const given = { observation: [0.41, 3, 7] };
    const eager = (await second.answer(feedsFor(second, given))).actions!.data;
    expect((await plansOf(first, given)).flat()).toSatisfy(near([...eager], 1e-5));
    for (const learner of [first, second]) await learner.update(20, 40);
    expect(await second.exportPolicy()).toEqual(await first.exportPolicy());
  });

  test("it opens on no data, and says what it lacks", async () => {
    await expect((await open(datasetOf(vectorTask(2, 1)), name)).update(1)).rejects.toThrow(/record a demo/);
  });
});

test("the trainable encoder's traced update equals eager tfjs", async () => {
  expect(await encoderDifferenceFromEager("cpu")).toBeLessThan(1e-4);
});

test("a method that cannot plan says so, and a plan cannot be played for longer than it is", () => {
  expect(() => findVariant("rlif", "chunked")).toThrow("rlif cannot train a chunked policy. Use blend, dagger, bc,");
  expect(() => parseSettings(findVariant("bc", "chunked"), { chunk: 4 })).toThrow(/execute.*cannot exceed chunk/);
});

test("blend's released settings keep their effect under their old names", () => {
  const settings = parseSettings(findVariant("blend"), { nStep: 2, lookAhead: 3, foresight: 0 });
  expect(settings).toMatchObject({ nStep: 3, modelWeight: 0 });
});
