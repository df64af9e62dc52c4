/** For tests: problems small enough that each network is a table, and the answer is known. */
import * as tf from "@tensorflow/tfjs";
import { arrayOf, mapValues, type NumberArray, zeros } from "../engine/arrays.ts";
import { evaluate, type Tensors } from "../engine/eager.ts";
import { createRunner } from "../engine/step.ts";
import { oneHot } from "./fixtures.ts";

export const column = (values: readonly number[]): tf.Tensor => tf.tensor2d([...values], [values.length, 1]);

/** A product with a table picks these of its rows. */
export const rowsOf = (places: readonly number[], size: number): tf.Tensor =>
  tf.tensor2d(places.map((at) => oneHot(at, size)));

/** Two states, in which action a leads to state a. Each of the four pairs is logged once, and episodes start in state 0. */
export function twoStates(): {
  starts: Record<"state" | "share", tf.Tensor>;
  links: Record<"state" | "next" | "reward" | "share", tf.Tensor>;
} {
  return {
    starts: { state: rowsOf([0], 2), share: column([1]) },
    links: {
      state: rowsOf([0, 0, 1, 1], 2),
      next: rowsOf([0, 1, 0, 1], 2),
      reward: column([0, 0, 1, 1]),
      share: column([0.25, 0.25, 0.25, 0.25]),
    },
  };
}

export function numbers(compute: () => tf.Tensor): number[] {
  return [...evaluate(() => ({ result: compute() })).result!.data];
}

/**
 * Plain gradient descent of each table, from zero, on its own loss and all at once. A size is a column's rows, or a shape.
 * Resolves to a reader of whatever follows from the tables.
 */
export async function descend<Name extends string>(
  sizes: Readonly<Record<Name, number | readonly number[]>>,
  losses: Readonly<Record<Name, (tables: Readonly<Record<Name, tf.Tensor>>) => tf.Tensor>>,
  { rate = 0.2, steps = 2000 } = {},
): Promise<(read: (tables: Readonly<Record<Name, tf.Tensor>>) => tf.Tensor) => number[]> {
  type Tables = Readonly<Record<Name, tf.Tensor>>;
  const initial = mapValues<number | readonly number[], NumberArray>(sizes, (size) =>
    zeros(typeof size === "number" ? [size, 1] : size),
  );
  const step = (tables: Tensors): { state: Tensors; metrics: Tensors } => ({
    state: mapValues(tables, (table, name) => {
      const slope = tf.grad((own) => losses[name as Name]({ ...tables, [name]: own } as Tables))(table);
      return table.sub(slope.mul(rate));
    }),
    metrics: {},
  });
  const runner = await createRunner<Record<string, NumberArray>, NumberArray>(step, initial, {
    device: "cpu",
    threads: 1,
  });
  await runner.run(new Array<NumberArray>(steps).fill(arrayOf([0])));
  const solved = runner.read();
  await runner.dispose();
  return (read) => numbers(() => read(mapValues(solved, ({ data, shape }) => tf.tensor(data, [...shape])) as Tables));
}
