import { setImmediate as yieldToEvents } from "node:timers/promises";
import { quantile } from "../../protocol/numbers.ts";

const LATENESS_WINDOW = 10_000;
/** A busy system wakes a sleeper a few milliseconds late, so the end of each wait is spent awake. */
const AWAKE = { mostMs: 3, mostShare: 0.1 };

/** Keeps ticks on the beat, lets a wait be cut short, and records how late ticks begin. */
export class TickClock {
  readonly #periodMs: number;
  readonly #lateness = new Float32Array(LATENESS_WINDOW);
  #ticks = 0;
  #dueMs = 0;
  #wake: (() => void) | undefined;

  constructor(rate: number) {
    this.#periodMs = 1000 / rate;
  }

  /** Makes the waits look at their conditions again. */
  nudge(): void {
    this.#wake?.();
  }

  /** Resolves to whether `condition` came true before `deadlineMs`. */
  async until(condition: () => boolean, deadlineMs: number): Promise<boolean> {
    while (!condition()) {
      const leftMs = deadlineMs - performance.now();
      if (leftMs <= 0) return false;
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        timer = setTimeout(resolve, leftMs);
      });
      clearTimeout(timer);
    }
    return true;
  }

  /** The next beat is one period from now. */
  restart(): void {
    this.#dueMs = performance.now() + this.#periodMs;
  }

  async nextBeat(cutShort: () => boolean): Promise<void> {
    await this.until(cutShort, this.#dueMs - Math.min(AWAKE.mostMs, AWAKE.mostShare * this.#periodMs));
    while (!cutShort() && performance.now() < this.#dueMs) await yieldToEvents();
    const wasCut = cutShort();
    const lateMs = performance.now() - this.#dueMs;
    if (!wasCut || lateMs > 0) this.#lateness[this.#ticks++ % LATENESS_WINDOW] = lateMs;
    // Missed beats are not made up for: that would be a burst of commands.
    if (wasCut || lateMs > this.#periodMs / 2) this.restart();
    else this.#dueMs += this.#periodMs;
  }

  get lateness(): { p99Ms: number; ticks: number } {
    return { p99Ms: quantile(this.#lateness.subarray(0, this.#ticks), 0.99), ticks: this.#ticks };
  }
}
