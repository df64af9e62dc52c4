/** Runs a step on onnxruntime, and holds its state between runs. */
import { leavesOf, mapTree, mapValues, type NumberArray } from "./arrays.ts";
import { Downloader, releaseResident } from "./resident-state.ts";
import type { Arrays, Metrics, Runner } from "./runner.ts";
import type { Provider } from "./session.ts";
import { type AnyStep, feedsOf, loopedSteps, METRICS, type TracedSteps, unrolledSteps } from "./traced-steps.ts";

/** Traced one after another, updates keep so large a state in pieces that fit the cache, which a loop would join each time. */
const LARGE_STATE_BYTES = 2 ** 20;
const UNROLLED_STEPS = 8;
const LOOPED_STEPS = 32;
/** Images, for instance. A step on them takes so long that a run's cost is nothing, and several would only fill the memory. */
const LARGE_BATCH_BYTES = 2 ** 21;

type Stride = { readonly steps: number; readonly isLooped: boolean };

function sizesOf(arrays: Arrays): number[] {
  return Object.values(leavesOf<NumberArray>(arrays)).map(({ data }) => data.byteLength);
}

/** How many updates one run makes. */
function strideFor(state: Arrays, batch: Arrays, provider: Provider): Stride {
  const [stateBytes, batchBytes] = [state, batch].map((arrays) => sizesOf(arrays).reduce((sum, size) => sum + size, 0));
  if (batchBytes! >= LARGE_BATCH_BYTES) return { steps: 1, isLooped: false };
  if (stateBytes! >= LARGE_STATE_BYTES) return { steps: UNROLLED_STEPS, isLooped: false };
  // Most other providers would leave a loop to the CPU, and it needs something to go over.
  if (provider !== "cpu" || batchBytes === 0) return { steps: 1, isLooped: false };
  return { steps: Math.min(LOOPED_STEPS, Math.floor(LARGE_BATCH_BYTES / batchBytes!)), isLooped: true };
}

export function tracedRunner<State extends Arrays, Batch extends Arrays>(
  step: AnyStep,
  initial: State,
  provider: Provider,
  threads: number,
): Runner<State, Batch> {
  const traceable = { step, state: initial, provider, threads };
  let state = feedsOf(initial, "state");
  let stride: Stride | undefined;
  const downloader = new Downloader();
  /** By the most updates that each makes in a run. */
  const traced = new Map<number, TracedSteps>();

  async function runOnce(batches: readonly Batch[], { steps, isLooped }: Stride): Promise<Metrics[]> {
    const most = isLooped ? steps : batches.length;
    if (!traced.has(most))
      traced.set(most, await (isLooped ? loopedSteps(traceable, batches[0]!, most) : unrolledSteps(traceable, batches)));
    const compiled = traced.get(most)!;
    const outputs = await compiled.session.run({ ...state, ...compiled.feedsOf(batches) });
    releaseResident(state);
    state = mapValues(state, (_, path) => outputs[`next.${path}`]!);
    const [names, values] = [compiled.metricNames, outputs[METRICS]?.data as Float32Array];
    return batches.map((_, index) =>
      Object.fromEntries(names.map((name, at) => [name, values[index * names.length + at]!])),
    );
  }

  return {
    async run(batches) {
      const metrics: Metrics[] = [];
      const waiting: Batch[] = [];
      try {
        for (const batch of batches) {
          stride ??= strideFor(initial, batch, provider);
          if (waiting.push(batch) === stride.steps) metrics.push(...(await runOnce(waiting.splice(0), stride)));
        }
        while (stride && waiting.length > 0)
          metrics.push(...(await runOnce(waiting.splice(0, stride.isLooped ? stride.steps : 1), stride)));
      } finally {
        state = await downloader.toHost(state);
      }
      return metrics;
    },
    read: () =>
      mapTree<NumberArray, NumberArray>(
        initial,
        ({ shape }, path) => ({ data: state[path]!.data as Float32Array, shape }),
        "state",
      ) as State,
    write(arrays) {
      state = feedsOf(arrays, "state");
    },
    async dispose() {
      for (const { session } of traced.values()) await session.release();
      traced.clear();
      await downloader.dispose();
    },
  };
}
