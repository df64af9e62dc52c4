import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import type { Task } from "../../../protocol/task.ts";
import { arrayOf, mapValues, zeros } from "../../engine/arrays.ts";
import { datasetOf, type EpisodeSketch, vectorTask } from "../fixtures/episodes.ts";
import { createLearner } from "../learner.ts";
import { findVariant } from "../registry.ts";
import { absoluteValues } from "./point-values.ts";
import { recoveriesOf } from "./recoveries.ts";

/** The hand, a thing, the hand's x again in millimetres, and a value of no account. */
const task: Task = { ...vectorTask(6, 2), points: { hand: [0, 1], thing: [2, 3] } };
const TICKS = 60;
/** The robot's axes are swapped, and of different strengths. */
const moveOf = ([first, second]: ArrayLike<number> & Iterable<number>) => [0.02 * second, -0.01 * first];

/** The hand wanders, and carries the thing through the second half. */
function wandering(seed: number, obeys = true): EpisodeSketch {
  const random = new Random(seed);
  let [hand, thing, action] = [0, 0, 0].map(() => [random.normal(), random.normal()]);
  const steps = Array.from({ length: TICKS }, (_, at) => {
    if (at % 15 === 0) action = [random.uniform(-1, 1), random.uniform(-1, 1)];
    const observation = [...hand, ...thing, 1000 * hand[0], random.normal()];
    const move = moveOf(obeys ? action : [random.normal(), random.normal()]);
    hand = hand.map((value, axis) => value + move[axis]);
    if (at >= TICKS / 2) thing = thing.map((value, axis) => value + move[axis]);
    return { observation, action, driver: "human" as const };
  });
  return { kind: "demo", steps };
}
const logOf = (obeys = true) => datasetOf(task, ...[1, 2, 3, 4, 5, 6, 7, 8].map((seed) => wandering(seed, obeys)));

test("coordinates and their copies say where things are, and other values do not", () => {
  expect(absoluteValues(logOf())).toEqual([true, true, true, true, true, false]);
  expect(absoluteValues(datasetOf(vectorTask(6, 2), wandering(1)))).not.toContain(true);
});

test("a correction that is held for 0.5 s undoes the displacement, and what the hand carries is displaced with it", () => {
  const [draw, random] = [recoveriesOf(logOf(), 1), new Random(1)];
  for (const row of [5, 10, 50, 55, TICKS + 10, TICKS + 50]) {
    const { shift, correction } = draw(Int32Array.of(row), random);
    const [x, y, ...others] = shift.data;
    expect(Math.hypot(x, y)).toBeGreaterThan(0.002);
    expect(moveOf(correction.data).map((move) => -5 * move)).toEqual([x, y].map((part) => expect.closeTo(part, 4)));
    const carried = row % TICKS > TICKS / 2 ? [x, y] : [0, 0];
    expect(others).toEqual([...carried, expect.closeTo(1000 * x, 0), 0]);
  }
});

test("nothing is made up where no point follows the commands", () => {
  const { shift, correction } = recoveriesOf(logOf(false), 1)(Int32Array.of(5, 50), new Random(1));
  expect([...shift.data, ...correction.data].some((value) => value !== 0)).toBe(false);
});

test.each(["mlp", "chunked"] as const)("a blend %s steers back to a path that its demos never left", async (model) => {
  // Each demo goes straight along y or x to the thing, wherever that is.
  const random = new Random("lanes");
  const demos = Array.from({ length: 12 }, (_, index): EpisodeSketch => {
    const [x, y, axis] = [random.normal(), random.normal(), index % 2];
    const steps = Array.from({ length: 40 }, (_, at) => {
      const [speed, left] = [0.4 + 0.01 * (index % 3), (0.4 + 0.01 * (index % 3)) * 0.01 * (50 - at)];
      const observation = axis ? [x, y - left, x, y] : [x - left, y, x, y];
      return { observation, action: axis ? [0, speed] : [speed, 0], driver: "human" as const };
    });
    return { kind: "demo", steps, reason: "success" };
  });
  const dataset = datasetOf({ ...vectorTask(4, 2), points: task.points }, ...demos);
  const sidewaysWith = async (recoveries: number) => {
    const small = { width: 32, batch: 64, absoluteNoise: 0, recoveries, ...(model === "chunked" && { history: 0 }) };
    const method = findVariant("blend", model);
    const learner = await createLearner({ method, dataset, settings: small, seed: 1, device: "cpu", threads: 1 });
    await learner.update(model === "mlp" ? 400 : 1200);
    const { action } = await learner.answer({
      ...mapValues(learner.ports, (shape) => zeros([2, ...shape])),
      observation: arrayOf(
        [0.015, -0.015].flatMap((aside) => [aside, -0.15, 0, 0]),
        [2, 4],
      ),
    });
    await learner.dispose();
    const [fromRight, , fromLeft] = action.data;
    return (fromLeft - fromRight) / 2;
  };
  const [made, plain] = [await sidewaysWith(0.7), await sidewaysWith(0)];
  expect(made).toBeGreaterThan(Math.max(0, plain) + 0.05);
});
