import { isLeaf, type NumberArray } from "./arrays.ts";
import { sameShape } from "./graph.ts";
import type { Feeds } from "./resident-state.ts";
import type { Arrays } from "./runner.ts";
import { ort } from "./runtime.ts";

/** Stacks each array of up to `most` batches like `example`, into buffers that the next call uses again. Paths begin with `prefix`. */
export function stacker(example: Arrays, prefix: string, most: number): (batches: readonly Arrays[]) => Feeds {
  if (isLeaf(example)) return leafStacker(example, prefix, most);
  const branches = Object.entries(example).map(([key, branch]) => ({
    key,
    stack: stacker(branch, `${prefix}.${key}`, most),
  }));
  return (batches) => {
    const feeds: Feeds = {};
    for (const { key, stack } of branches)
      Object.assign(feeds, stack(batches.map((batch) => (batch as Record<string, Arrays>)[key]!)));
    return feeds;
  };
}

function leafStacker({ data, shape }: NumberArray, path: string, most: number): ReturnType<typeof stacker> {
  const [size, rows] = [data.length, new Float32Array(most * data.length)];
  return (leaves) => {
    (leaves as NumberArray[]).forEach((leaf, turn) => {
      if (!sameShape(leaf.shape, shape))
        throw new Error(`Every batch must have the first one's shapes, and ${path} was [${shape.join(", ")}].`);
      rows.set(leaf.data, turn * size);
    });
    return { [path]: new ort.Tensor("float32", rows.subarray(0, leaves.length * size), [leaves.length, ...shape]) };
  };
}
