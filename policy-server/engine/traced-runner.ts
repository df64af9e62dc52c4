/** Runs a step on onnxruntime, and holds its state between runs. */
import { leavesOf, mapTree, mapValues, type NumberArray, sizeOf } from "./arrays.ts";
import { Downloader, type Feeds, releaseResident } from "./resident-state.ts";
import type { Arrays, Metrics, Runner } from "./runner.ts";
import { ort } from "./runtime.ts";
import type { Provider } from "./session.ts";
import {
  type AnyStep,
  loopedSteps,
  METRICS,
  type StatePorts,
  type TracedSteps,
  unrolledSteps,
} from "./traced-steps.ts";

/** The CPU loops over one traced update, as often as this, or as its batches fit in so many bytes. */
const LOOPED = { steps: 32, bytes: 2 ** 24 };
/** Other providers would leave a loop to the CPU. From this size of state on, they have several updates traced in a row. */
const UNROLLED = { steps: 8, stateBytes: 2 ** 20 };
/** Images, for instance. A step on them takes so long that a run's cost is nothing, and several would only fill the memory. */
const LARGE_BATCH_BYTES = 2 ** 21;

/** How many updates one run makes. */
type Stride = { readonly steps: number; readonly isLooped: boolean };

function bytesOf(arrays: Arrays): number {
  return Object.values(leavesOf<NumberArray>(arrays)).reduce((bytes, { data }) => bytes + data.byteLength, 0);
}

function strideFor(state: Arrays, batch: Arrays, provider: Provider): Stride {
  const batchBytes = bytesOf(batch);
  if (batchBytes >= LARGE_BATCH_BYTES) return { steps: 1, isLooped: false };
  if (provider === "cpu" && batchBytes > 0)
    return { steps: Math.min(LOOPED.steps, Math.floor(LOOPED.bytes / batchBytes)), isLooped: true };
  return { steps: bytesOf(state) >= UNROLLED.stateBytes ? UNROLLED.steps : 1, isLooped: false };
}

function feedsOf(state: Arrays, ports: StatePorts): Feeds {
  const feeds: Feeds = {};
  for (const [path, { data }] of Object.entries(leavesOf<NumberArray>(state, "state"))) {
    let end = 0;
    for (const { name, shape } of ports[path]!)
      feeds[name] = new ort.Tensor("float32", data.subarray(end, (end += sizeOf(shape))), shape);
  }
  return feeds;
}

function stateOf<State extends Arrays>(form: State, feeds: Feeds, ports: StatePorts): State {
  const arrayAt = ({ shape }: NumberArray, path: string): NumberArray => {
    const pieces = ports[path]!.map(({ name }) => feeds[name]!.data as Float32Array);
    if (pieces.length === 1) return { data: pieces[0]!, shape };
    const data = new Float32Array(sizeOf(shape));
    pieces.reduce((start, piece) => (data.set(piece, start), start + piece.length), 0);
    return { data, shape };
  };
  return mapTree(form, arrayAt, "state") as State;
}

export function tracedRunner<State extends Arrays, Batch extends Arrays>(
  step: AnyStep,
  initial: State,
  provider: Provider,
  threads: number,
): Runner<State, Batch> {
  const traceable = { step, state: initial, provider, threads };
  let state = initial;
  /** The state during a call of `run`, which may be on the device. */
  let carried: { readonly feeds: Feeds; readonly ports: StatePorts } | undefined;
  let stride: Stride | undefined;
  const downloader = new Downloader();
  /** By the most updates that each makes in a run. All have the same ports. */
  const traced = new Map<number, TracedSteps>();

  async function runOnce(batches: readonly Batch[], { steps, isLooped }: Stride): Promise<Metrics[]> {
    const most = isLooped ? steps : batches.length;
    if (!traced.has(most))
      traced.set(
        most,
        await (isLooped ? loopedSteps(traceable, batches[0]!, most) : unrolledSteps(traceable, batches)),
      );
    const compiled = traced.get(most)!;
    const { session, ports, metricNames } = compiled;
    const before = carried?.feeds ?? feedsOf(state, ports);
    const outputs = await session.run({ ...before, ...compiled.feedsOf(batches) });
    releaseResident(before);
    carried = { feeds: mapValues(before, (_, name) => outputs[`next.${name}`]!), ports };
    const values = outputs[METRICS]?.data as Float32Array;
    return batches.map((_, index) => {
      const metrics: Metrics = {};
      metricNames.forEach((name, at) => (metrics[name] = values[index * metricNames.length + at]!));
      return metrics;
    });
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
        if (carried) state = stateOf(initial, await downloader.toHost(carried.feeds), carried.ports);
        carried = undefined;
      }
      return metrics;
    },
    read: () => state,
    write: (arrays) => void (state = arrays),
    async dispose() {
      for (const { session } of traced.values()) await session.release();
      traced.clear();
      await downloader.dispose();
    },
  };
}
