import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { datasetOf, vectorTask } from "../fixtures/episodes.ts";
import { offsetEncoder } from "./point-offsets.ts";

test("an offset that never changes is not scaled up to its rounding error, and one that does is standardised", () => {
  const random = new Random(1);
  const steps = Array.from({ length: 200 }, () => {
    const [x, y] = [random.uniform(-150, 150), random.normal()];
    return { observation: [x, y, x + 0.1, y + 0.05 * random.normal()], action: [0], driver: "human" as const };
  });
  const data = datasetOf({ ...vectorTask(4, 1), points: { hand: [0, 1], thing: [2, 3] } }, { steps });
  const [constant, varying] = offsetEncoder(data, true).fit()[0].offsets.scale.data;
  expect(constant).toBe(1);
  expect(varying * 0.05).toBeCloseTo(1, 0);
});
