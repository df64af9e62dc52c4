import * as tf from "@tensorflow/tfjs";
import { expect, test } from "vitest";
import { Random } from "../../protocol/random.ts";
import { arrayOf, type NumberArray } from "./arrays.ts";
import { createRunner, type Placement, type Step } from "./step.ts";

type State = Record<"long" | "count", NumberArray>;
type Batch = { readonly "odd.name": NumberArray; readonly rest: readonly NumberArray[] };

const PARTS = [20_000, 3, 17_000];
const noise = (seed: string | number, length: number): NumberArray => {
  const random = new Random(seed);
  return arrayOf(Array.from({ length }, () => random.normal()));
};

/** Like Adam, it leaves a long vector in pieces and makes scaled sums of it. */
const step: Step<State, Batch> = ({ long, count }, batch) => {
  const push = tf.concat(tf.split(long, PARTS).map((part) => part.sin().mul(batch["odd.name"].sum())));
  const next = long.mul(0.9).add(push).sub(push.mul(batch.rest[0]!.mean()));
  return { state: { count: count.add(1), long: next }, metrics: { count, first: next.slice(0, 1).sum() } };
};
const batches = Array.from({ length: 35 }, (_, at) => ({
  "odd.name": arrayOf([0.01 * Math.sin(at)]),
  rest: [noise(at, 4)],
}));

async function run(device: Placement["device"], ...lengths: number[]) {
  const runner = await createRunner(
    step,
    { long: noise("long", 37_003), count: arrayOf([0], []) },
    { device, threads: 1 },
  );
  const metrics = [];
  for (const length of lengths) {
    metrics.push(...(await runner.run(batches.slice(metrics.length, metrics.length + length))));
    runner.write(runner.read());
  }
  const { long } = runner.read();
  await runner.dispose();
  return { metrics, long: Buffer.from(long.data.buffer), sample: [0, 20_001, 37_002].map((at) => long.data[at]!) };
}

test("updates in a loop equal tfjs's, and are the same to the bit however they are divided among runs", async () => {
  const [whole, divided, eager] = [await run("cpu", 35), await run("cpu", 1, 0, 33, 1), await run("eager", 35)];
  expect(divided.long.equals(whole.long)).toBe(true);
  expect(divided.metrics).toEqual(whole.metrics);
  expect(whole.metrics).toEqual(eager.metrics.map(({ count, first }) => ({ count, first: expect.closeTo(first!, 5) })));
  expect(whole.sample).toEqual(eager.sample.map((value) => expect.closeTo(value, 5)));
});

test("a batch of another shape is refused", async () => {
  const runner = await createRunner(
    step,
    { long: noise("long", 37_003), count: arrayOf([0], []) },
    { device: "cpu", threads: 1 },
  );
  await expect(runner.run([batches[0]!, { ...batches[1]!, rest: [noise(0, 3)] }])).rejects.toThrow(/rest\.0 was \[4\]/);
  await runner.dispose();
});
