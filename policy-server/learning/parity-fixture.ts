/** For tests: how far a device strays from eager tfjs. */
import type { Device } from "../../protocol/devices.ts";
import { Random } from "../../protocol/random.ts";
import { leavesOf, type NumberArray } from "../engine/arrays.ts";
import { createRunner } from "../engine/step.ts";
import { taughtDataset } from "./fixtures.ts";
import type { Algorithm, Method } from "./method.ts";

type Arrays = Readonly<Record<string, NumberArray>>;

/**
 * The largest difference in any metric or any number of the state over four updates. Where an array's largest
 * entry exceeds 1 it is relative to that: a gradient's small entries are sums of large terms, and round as those do.
 */
export async function differenceFromEager(
  method: Method,
  settings: Readonly<Record<string, unknown>>,
  device: Device,
): Promise<number> {
  const algorithm = method.build(taughtDataset(3), settings, 1) as unknown as Algorithm<Arrays, Arrays>;
  const random = new Random("parity");
  const initial = algorithm.initialState(random);
  const batches = Array.from({ length: 4 }, () => algorithm.sample(random));
  const results = async (on: Device | "eager"): Promise<number[][]> => {
    const step: typeof algorithm.update = (state, batch) => algorithm.update(state, batch);
    const runner = await createRunner<Arrays, Arrays>(step, initial, { device: on, threads: 1 });
    const metrics = (await runner.run(batches)).flatMap((each) => Object.values(each));
    const state = Object.entries(leavesOf<NumberArray>(runner.read())).sort(([a], [b]) => a.localeCompare(b));
    await runner.dispose();
    return [...metrics.map((value) => [value]), ...state.map(([, { data }]) => Array.from(data))];
  };
  const [expected, found] = [await results("eager"), await results(device)];
  const largest = (values: readonly number[]): number => values.reduce((most, x) => Math.max(most, Math.abs(x)), 0);
  return largest(
    expected.map((array, at) => largest(array.map((x, i) => found[at]![i]! - x)) / Math.max(1, largest(array))),
  );
}
