/** From the time at which a bag's messages were recorded to the time of the simulator that sent them. */

/** Within this share of real time, a simulator's speed is not corrected. */
const SPEED_TOLERANCE = 0.1;
const LEAST_STALL_MS = 1000;
const LEAST_RESTART_MS = 50;
const LEAST_RUN_MS = 300;

/** A message on /clock: when it was recorded, and what it says. */
export type Tick = { readonly recordedMs: number; readonly simMs: number };

/** One take's messages on /clock. Each time that the simulator starts over begins a run. */
export class SimClock {
  readonly #runs: Tick[][] = [];

  add(tick: Tick): void {
    const last = this.#runs.at(-1)?.at(-1);
    if (!last || tick.simMs < last.simMs - LEAST_RESTART_MS) this.#runs.push([tick]);
    else if (tick.recordedMs > last.recordedMs)
      this.#runs.at(-1)!.push({ ...tick, simMs: Math.max(tick.simMs, last.simMs) });
  }

  get restarts(): number {
    return Math.max(0, this.#runs.length - 1);
  }

  /** Simulated seconds in a recorded one. It is 0 or NaN for a clock that says nothing. */
  get speed(): number {
    const span = (key: keyof Tick): number => this.#runs.reduce((sum, run) => sum + run.at(-1)![key] - run[0]![key], 0);
    return span("simMs") / span("recordedMs");
  }

  /** As when two nodes publish it in turn. */
  get isErratic(): boolean {
    const brief = this.#runs.filter((run) => run.at(-1)!.recordedMs - run[0]!.recordedMs < LEAST_RUN_MS).length;
    return brief > 2 && brief > this.#runs.length / 2;
  }

  /** Whether recorded time would misstate what happened. */
  get matters(): boolean {
    const stalls = (run: Tick[]): boolean => {
      let since = run[0]!;
      return run.some((tick) => {
        const lagMs = tick.recordedMs - since.recordedMs - (tick.simMs - since.simMs);
        if (tick.simMs > since.simMs) since = tick;
        return lagMs > LEAST_STALL_MS;
      });
    };
    return (
      this.speed > 0 && (this.restarts > 0 || Math.abs(this.speed - 1) > SPEED_TOLERANCE || this.#runs.some(stalls))
    );
  }

  /** For times in rising order: their run, and the simulated time since it began. The take itself begins at 0. */
  reader(): (recordedMs: number) => { run: number; atMs: number } {
    const { speed } = this;
    let [run, at] = [0, 0];
    return (recordedMs) => {
      while (recordedMs >= (this.#runs[run + 1]?.[0]!.recordedMs ?? Infinity)) [run, at] = [run + 1, 0];
      const ticks = this.#runs[run]!;
      while (recordedMs >= (ticks[at + 1]?.recordedMs ?? Infinity)) at++;
      const [first, from, to] = [ticks[0]!, ticks[at]!, ticks[at + 1]];
      const slope =
        to && recordedMs >= from.recordedMs ? (to.simMs - from.simMs) / (to.recordedMs - from.recordedMs) : speed;
      const leadMs = run === 0 ? first.recordedMs * speed : 0;
      return { run, atMs: leadMs + from.simMs - first.simMs + (recordedMs - from.recordedMs) * slope };
    };
  }
}
