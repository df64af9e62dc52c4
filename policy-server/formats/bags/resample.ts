/** From a bag's messages to ticks. A tick sees only what was recorded at or before its time, as a station would have. */
import { InputError } from "../../../protocol/errors.ts";
import type { Context, Reading, Row } from "../source.ts";
import { Boundaries } from "./boundaries.ts";
import { Present } from "./present.ts";
import type { Message, Recording } from "./recording.ts";

/** When every observed topic has been stale for this long, the recording had stopped and the episode ends. */
const SILENCE_MS = 1000;
/** Topics take a moment to begin, and that much is left out without a warning. */
const USUAL_WAIT_MS = 1000;

export async function* resample(bag: Recording, reading: Reading, context: Context): AsyncGenerator<Row> {
  const { rate } = reading.task;
  let present = new Present(bag, reading, context);
  const boundaries = await Boundaries.of(bag, reading.task, context.options.cutOn);
  const isBoundary = new Set(boundaries.topics);
  const latched = new Map<unknown, Message>();
  let [run, tick, episode, lastMs, skipped] = [0, 0, 1, 0, 0];
  /** Later runs are laid after the first, so that a time names one place in the bag. */
  let offsetS = 0;
  /** Held back until the next tick shows what it led to. */
  let pending: Row | undefined;
  let obstacle = "It has no message on the task's topics.";
  let hasRows = false;

  async function* ticksWhile(isDue: (tickMs: number) => boolean, untilMs: number): AsyncGenerator<Row> {
    const ageing = present.observed.filter(({ maxAgeMs }) => maxAgeMs < Infinity);
    for (; isDue((1000 * tick) / rate); tick++) {
      const nowMs = (1000 * tick) / rate;
      const isSilent =
        ageing.length > 0
          ? ageing.every((sensor) => nowMs - sensor.sensedAtMs > sensor.maxAgeMs + SILENCE_MS)
          : nowMs - lastMs > SILENCE_MS + 2000 / rate;
      const row = await present.rowAt(nowMs, "");
      const reason = boundaries.take();
      if (typeof row === "string") obstacle = row;
      if (typeof row === "string" && pending) skipped++;
      if (pending && (typeof row !== "string" || reason || isSilent)) {
        const next = typeof row === "string" || isSilent ? undefined : row.observation;
        yield { ...pending, next, nextTime: next && offsetS + nowMs / 1000, reward: present.reward, outcome: reason };
        if (reason || isSilent || boundaries.isOutside) episode++;
        [pending, hasRows] = [undefined, true];
      }
      // The tick that shows a success is where its episode ended, and not the start of another.
      const isEnd = reason !== undefined && reason !== "unknown" && reason !== "reset";
      if (typeof row !== "string" && !isSilent && !isEnd && !boundaries.isOutside) {
        if (!hasRows && !pending && nowMs > 0 && isBoundary.size === 0)
          context.leaveOut(
            `Its first ${(nowMs / 1000).toFixed(1)} s are left out. Until then: ${obstacle.replace(/ Did you mean .*/, "")}`,
            nowMs > USUAL_WAIT_MS ? undefined : "routine",
          );
        pending = { ...row, time: offsetS + nowMs / 1000, episode: String(episode) };
      }
      // Nothing changes before the next message, and that may be years away.
      if (isSilent || (!pending && nowMs - lastMs > SILENCE_MS))
        tick = Math.max(tick, Math.floor((untilMs * rate) / 1000) - 1);
    }
  }

  async function* endOfRun(): AsyncGenerator<Row> {
    yield* ticksWhile((tickMs) => tickMs <= lastMs, lastMs);
    if (!pending) return;
    yield { ...pending, reward: present.reward, outcome: boundaries.take() };
    [pending, hasRows, episode] = [undefined, true, episode + 1];
  }

  for await (const message of bag.messages([...present.topics, ...isBoundary], reading.recordedTime)) {
    const { atMs, topic } = message;
    if (message.run !== run) {
      yield* endOfRun();
      [run, tick, offsetS, lastMs] = [message.run, 0, offsetS + Math.floor(lastMs / 1000) + 1, 0];
      present = new Present(bag, reading, context);
      for (const each of latched.values()) present.receive({ ...each, atMs: 0 });
    }
    if ((1000 * tick) / rate < atMs) yield* ticksWhile((tickMs) => tickMs < atMs, atMs);
    present.receive(message);
    if (present.isLatched(topic)) latched.set(topic.endsWith("_static") ? message : topic, message);
    if (isBoundary.has(topic)) boundaries.receive(topic, message.read());
    lastMs = atMs;
  }
  yield* endOfRun();
  if (!hasRows) throw new InputError(`No tick of it has all that the task needs. ${obstacle}`);
  if (skipped > 0) context.leaveOut(`${skipped} ticks within episodes are left out. ${obstacle}`);
}
