import { expect, test } from "vitest";
import { arrayOf, type NumberArray } from "../../engine/arrays.ts";
import { createRunner } from "../../engine/step.ts";
import { minimise, trainable, type Trainable } from "./optimiser.ts";

test("minimise follows the textbook's AdamW", async () => {
  const [learningRate, weightDecay] = [0.1, 0.2];
  const targets = [3, -1, 0.5, 2, 2];
  let [w, m, v] = [1, 0, 0];
  targets.forEach((target, index) => {
    const g = 2 * (w - target);
    [m, v] = [0.9 * m + 0.1 * g, 0.999 * v + 0.001 * g * g];
    const [mHat, vHat] = [m / (1 - 0.9 ** (index + 1)), v / (1 - 0.999 ** (index + 1))];
    w -= learningRate * (mHat / (Math.sqrt(vHat) + 1e-8) + weightDecay * w);
  });

  const runner = await createRunner<Trainable, NumberArray>(
    (before, target) => {
      const [state, metrics] = minimise(before, { learningRate, weightDecay }, (x) => ({
        loss: x.sub(target).square().sum(),
      }));
      return { state, metrics };
    },
    trainable(arrayOf([1])),
    { device: "cpu", threads: 1 },
  );
  await runner.run(targets.map((target) => arrayOf([target])));
  expect(runner.read().weights.data[0]).toBeCloseTo(w, 4);
  await runner.dispose();
});
