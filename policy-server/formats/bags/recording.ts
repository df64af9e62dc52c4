/** A bag of any kind, in one file or several, as one stream of decoded messages. */
import { basename } from "node:path";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { counted } from "../../../protocol/numbers.ts";
import { yieldToEventLoop } from "../event-loop.ts";
import { listed, type Reporter } from "../findings.ts";
import type { Context } from "../source.ts";
import { openFile, pathsOf } from "./bag-files.ts";
import { type BagFile, rosName } from "./bag.ts";
import { SimClock } from "./sim-clock.ts";
import { readStamps, type Stamps } from "./takes.ts";

const CLOCK = "/clock";

export type Topic = { readonly name: string; readonly type: string; readonly count: number; readonly isKnown: boolean };
/** A run begins whenever the clock starts over, and `atMs` counts from there. `stampS` is the recorder's own stamp. */
export type Message = {
  readonly topic: string;
  readonly run: number;
  readonly atMs: number;
  readonly stampS: number;
  readonly read: () => unknown;
};

export const secondsOf = (time: unknown): number => {
  const { sec, secs, nanosec, nsec, nsecs } = (time ?? {}) as Record<string, number | undefined>;
  return (sec ?? secs ?? 0) + (nanosec ?? nsec ?? nsecs ?? 0) / 1e9;
};

export class Recording {
  readonly format: string;
  /** By the names that a task can have for them. */
  readonly topics = new Map<string, Topic>();
  readonly #files: readonly BagFile[];
  readonly #stamps: Stamps;
  /** From each topic's name in the files. */
  readonly #names = new Map<string, string>();
  /** By take, where /clock is followed. */
  readonly #clocks = new Map<number, SimClock>();

  static async open(path: string, context: Context): Promise<Recording> {
    const files: Awaited<ReturnType<typeof openFile>>[] = [];
    try {
      const paths = await pathsOf(path, context);
      for (const part of paths) files.push(await openFile(part, context.scratch));
      if (context.parts)
        context.guess(
          `${listed(paths.map((part) => basename(part)))} follow each other without a pause, and are read as one bag.`,
        );
      files.forEach(({ isUnfinished }, at) => {
        if (isUnfinished)
          context.leaveOut(
            `${basename(paths[at]!)} is unfinished or cut short. What is whole is imported, and its last moments may be missing.`,
          );
      });
      const bag = new Recording(files.at(-1)!.format, files, await readStamps(files), context);
      bag.#reportStamps(context);
      await bag.#readClocks(context);
      return bag;
    } catch (error) {
      for (const file of files) await file.close();
      throw error;
    }
  }

  private constructor(format: string, files: readonly BagFile[], stamps: Stamps, { guess }: Reporter) {
    [this.format, this.#files, this.#stamps] = [format, files, stamps];
    const all = files.flatMap(({ topics }) => topics);
    const taken = new Set(all.map(({ name }) => name));
    for (const { name: own, type, count, decode } of all) {
      let name = this.#names.get(own) ?? rosName(own);
      while (!this.#names.has(own) && name !== own && taken.has(name)) name += "_";
      if (name !== own && count > 0) guess(`${own} is no ROS name, so it is called ${name}.`);
      this.#names.set(own, name);
      taken.add(name);
      const before = this.topics.get(name);
      const isKnown = (before?.isKnown ?? true) && decode !== undefined;
      this.topics.set(name, { name, type: before?.type ?? type, count: count + (before?.count ?? 0), isKnown });
    }
  }

  /** For which it was recording. */
  get seconds(): number {
    return this.#stamps.seconds * ([...this.#clocks.values()][0]?.speed ?? 1);
  }

  #reportStamps({ guess, leaveOut }: Reporter): void {
    const { takes, baseNs } = this.#stamps;
    const unstamped = takes.flatMap((take) => [...take.unstamped.values()]).reduce((sum, count) => sum + count, 0);
    if (baseNs === 0n && unstamped > this.topics.size)
      throw new InputError(
        "Every message in it is stamped 0. It was likely recorded on simulated time with no /clock.",
      );
    if (baseNs > 0n && unstamped > 0)
      leaveOut(
        `${counted(unstamped, "message")} with a stamp of 0 came before the recorder had a clock. They are left out, unless a topic has no others.`,
      );
    if (takes.length > 1)
      guess(
        `Its time goes back ${counted(takes.length - 1, "time")}, as when a simulator starts over. A new episode begins at each.`,
      );
  }

  async #readClocks({ guess }: Reporter): Promise<void> {
    const clocks = new Map<number, SimClock>();
    for await (const { run, atMs, read } of this.messages([CLOCK])) {
      const clock = clocks.get(run) ?? clocks.set(run, new SimClock()).get(run)!;
      clock.add({ recordedMs: atMs, simMs: 1000 * secondsOf((read() as { clock?: unknown }).clock) });
    }
    for (const [take, clock] of clocks) {
      if (clock.isErratic) {
        guess(`${CLOCK} jumps back and forth, so the steps are timed by the recorder.`);
        continue;
      }
      const speed = `${CLOCK} runs at ${Number(clock.speed.toPrecision(2))} of the recorded time`;
      const restarts =
        clock.restarts > 0
          ? ` It starts over ${counted(clock.restarts, "time")}, and a new episode begins at each.`
          : "";
      if (clock.matters) guess(`${speed}, and the steps are timed by it.${restarts}`);
      else if (Math.abs(clock.speed - 1) > 0.01) guess(`${speed}. The steps are timed by the recorder.`, "routine");
      if (clock.matters) this.#clocks.set(take, clock);
    }
  }

  /** Within a run, time never goes back: a message that the file has out of order counts from when the file reaches it. */
  async *messages(topics: Iterable<string>, recordedTime = false): AsyncGenerator<Message> {
    const asked = new Set(topics);
    const wanted = new Set(
      [...this.#names].flatMap(([own, name]) => (asked.has(name) && this.topics.get(name)!.isKnown ? own : [])),
    );
    const { takes, baseNs } = this.#stamps;
    const counts = new Map<string, number>();
    let [take, firstRun, latestMs] = [0, 0, 0];
    const clockOf = (): SimClock | undefined => (recordedTime ? undefined : this.#clocks.get(take));
    let simulated = clockOf()?.reader();
    for (const file of wanted.size > 0 ? this.#files : []) {
      for await (const message of file.messages(wanted, takes.length > 1)) {
        const { topic, timeNs } = message;
        const [name, count] = [this.#names.get(topic.name)!, counts.get(topic.name) ?? 0];
        counts.set(topic.name, count + 1);
        while (takes[take + 1] && count >= (takes[take + 1]!.after.get(topic.name) ?? 0)) {
          [firstRun, latestMs] = [firstRun + 1 + (clockOf()?.restarts ?? 0), 0];
          take++;
          simulated = clockOf()?.reader();
        }
        const { startMs, unstamped } = takes[take]!;
        const isStray = timeNs === 0n && unstamped.has(topic.name);
        if (isStray && !name.endsWith("_static") && unstamped.get(topic.name)! < this.topics.get(name)!.count) continue;
        latestMs = Math.max(latestMs, Number(timeNs - baseNs) / 1e6 - startMs);
        const { run, atMs } = simulated?.(latestMs) ?? { run: 0, atMs: latestMs };
        const read = (): unknown => {
          try {
            return topic.decode!(message.data());
          } catch (error) {
            if (error instanceof InputError) throw error;
            const when = (atMs / 1000).toFixed(2);
            throw new InputError(
              `The message on ${topic.name} at ${when} s is not a valid ${topic.type} (${messageOf(error)}).`,
            );
          }
        };
        // To a microsecond on a simulator's clock, so that a message at a tick's own time is not just after it.
        const precision = simulated ? 1e3 : 1e6;
        yield {
          topic: name,
          run: firstRun + run,
          atMs: Math.round(atMs * precision) / precision,
          stampS: Number(timeNs) / 1e9,
          read,
        };
        await yieldToEventLoop();
      }
    }
  }

  async close(): Promise<void> {
    for (const file of this.#files) await file.close();
  }
}
