/** What a recorder's stamps say about a bag. One that ran on a simulator's clock stamps 0 until it hears it, and starts over with it. */
import { quantile } from "../../../protocol/numbers.ts";
import type { BagFile } from "./bag.ts";

/** Several publishers on a topic, or a recorder's threads, put messages out of order by less. */
const LEAST_RESTART_MS = 250;
/** A stamp of 0 is a real time only if others follow within this. */
const NEAR_ZERO_MS = 1000;
const PAUSE = { leastMs: 5000, intervals: 20 };

/** From one start of the recorder's clock to the next. */
export type Take = {
  /** By topic, how many messages were written before it. */
  readonly after: ReadonlyMap<string, number>;
  readonly startMs: number;
  readonly endMs: number;
  /** How many of its messages were stamped before the recorder had a clock, by topic. */
  readonly unstamped: ReadonlyMap<string, number>;
};

/** Times are in milliseconds from `baseNs`. `seconds` leaves long pauses out. */
export type Stamps = { readonly baseNs: bigint; readonly takes: readonly Take[]; readonly seconds: number };

export async function readStamps(files: readonly BagFile[]): Promise<Stamps> {
  const topics: string[] = [];
  /** NaN for a stamp of 0. */
  const times: number[] = [];
  let baseNs = 0n;
  for (const file of files) {
    await file.eachStamp((topic, timeNs) => {
      topics.push(topic);
      times.push(timeNs === 0n ? NaN : Number(timeNs - (baseNs ||= timeNs)) / 1e6);
    });
  }
  const zeroMs = -Number(baseNs) / 1e6;
  const starts = [0, ...restartsIn(topics, times, zeroMs)];
  const counts = new Map<string, number>();
  const advances: number[] = [];
  const takes = starts.map((start, index): Take => {
    const [after, unstamped] = [new Map(counts), new Map<string, number>()];
    let [startMs, endMs] = [Infinity, -Infinity];
    for (let at = start; at < (starts[index + 1] ?? times.length); at++) {
      const [topic, time] = [topics[at]!, times[at]!];
      counts.set(topic, (counts.get(topic) ?? 0) + 1);
      if (Number.isNaN(time)) unstamped.set(topic, (unstamped.get(topic) ?? 0) + 1);
      if (time > endMs && endMs > -Infinity) advances.push(time - endMs);
      if (time < startMs) startMs = time;
      if (time > endMs) endMs = time;
    }
    if (startMs === Infinity) return { after, startMs: zeroMs, endMs: zeroMs, unstamped };
    const isFromZero = unstamped.size > 0 && startMs - zeroMs <= NEAR_ZERO_MS;
    return { after, startMs: isFromZero ? zeroMs : startMs, endMs, unstamped: isFromZero ? new Map() : unstamped };
  });
  const pauseMs = Math.max(
    PAUSE.leastMs,
    advances.length > 0 ? PAUSE.intervals * quantile(advances.slice(0, 10_000), 0.5) : 0,
  );
  return { baseNs, takes, seconds: advances.reduce((sum, ms) => sum + (ms < pauseMs ? ms : 0), 0) / 1000 };
}

/** Time must go back within one topic, since a converter may write one whole topic after another. One stray message is no restart. */
function restartsIn(topics: readonly string[], times: readonly number[], zeroMs: number): number[] {
  const restarts: number[] = [];
  const latest = new Map<string, number>();
  times.forEach((time, at) => {
    const [topic, before = -Infinity] = [topics[at]!, latest.get(topics[at]!)];
    if (time < before - LEAST_RESTART_MS) {
      const following = times[topics.indexOf(topic, at + 1)];
      if (following === undefined || following >= before) return;
      // Messages on other topics may have come first.
      let start = at;
      const isAfterRestart = (ms: number): boolean => (Number.isNaN(ms) ? time - zeroMs <= NEAR_ZERO_MS : ms <= time);
      while (start > (restarts.at(-1) ?? 0) + 1 && isAfterRestart(times[start - 1]!)) start--;
      restarts.push(start);
      latest.clear();
    }
    if (!Number.isNaN(time)) latest.set(topic, time);
  });
  return restarts;
}
