/** For tests: how far a device strays from eager tfjs. */
import type { Device } from "../../protocol/devices.ts";
import { Random } from "../../protocol/random.ts";
import { leavesOf, type NumberArray } from "../engine/arrays.ts";
import { taughtDataset } from "./fixtures.ts";
import type { Method, StageLog } from "./method.ts";
import { type AnyAlgorithm, StagedRunner, stageNames } from "./staged-runner.ts";

/** Those of `settings` that the method has. */
export function ownOf(method: Method, settings: Readonly<Record<string, unknown>>): Record<string, unknown> {
  return Object.fromEntries(Object.entries(settings).filter(([name]) => name in method.settings.shape));
}

/**
 * The largest difference in any metric or any number of the state over four updates, or one of each stage. Where an array's largest
 * entry exceeds 1 it is relative to that: a gradient's small entries are sums of large terms, and round as those do.
 */
export async function differenceFromEager(
  method: Method,
  settings: Readonly<Record<string, unknown>>,
  device: Device,
): Promise<number> {
  const built = method.build(taughtDataset(3), ownOf(method, settings), 1) as unknown as AnyAlgorithm;
  const names = stageNames(built);
  const next = (log: StageLog): string =>
    names[Object.values(log).reduce((sum, { updates }) => sum + updates, 0) % names.length]!;
  const algorithm = { ...built, stages: { names, next } };
  const results = async (on: Device | "eager"): Promise<number[][]> => {
    const random = new Random("parity");
    const runner = await StagedRunner.open(algorithm, algorithm.initialState(random), { device: on, threads: 1 });
    const metrics = (await runner.run(Math.max(4, names.length), random, 0)).flatMap((each) => Object.values(each));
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
