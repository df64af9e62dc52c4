/** Paces a policy that answers one tick at a time from another process, so that the operator never waits for it. */
import type { PlannedAction, Rows, Turn } from "./planner.ts";

/** The robot goes on with its last command meanwhile. */
const PATIENCE = { ticks: 2, leastMs: 200 };

export class Stepper {
  readonly #patienceMs: number;
  #running: Promise<unknown> | undefined;
  #newest: number[] | undefined;
  #drops = 0;
  #onDrop: (() => void) | undefined;

  constructor(rate: number) {
    this.#patienceMs = Math.max(PATIENCE.leastMs, (PATIENCE.ticks * 1000) / rate);
  }

  drop(): void {
    this.#drops++;
    this.#newest = undefined;
    this.#onDrop?.();
  }

  /** While somebody else drives, it gives the last answer that has come, which is only for the log. */
  async next(
    { isDriving, inferenceTicks }: Turn,
    infer: (prefix: Rows) => Promise<Rows>,
  ): Promise<PlannedAction | undefined> {
    const drops = this.#drops;
    const isCurrent = (): boolean => drops === this.#drops;
    const ask = async (): Promise<void> => {
      const [action] = await infer([]);
      if (isCurrent()) this.#newest = action;
    };
    if (inferenceTicks !== undefined) await (isDriving ? ask() : ask().catch(() => undefined));
    else if (isDriving) await this.#unlessLate(this.#inTurn(ask));
    else if (!this.#running) this.#inTurn(ask).catch(() => undefined);
    return isCurrent() && this.#newest ? { action: this.#newest, isCurrent } : undefined;
  }

  /** A recurrent policy needs the state that the run before leaves. */
  #inTurn(ask: () => Promise<void>): Promise<void> {
    const asked = this.#running ? this.#running.then(ask) : ask();
    const running: Promise<unknown> = asked
      .catch(() => undefined)
      .then(() => this.#running === running && (this.#running = undefined));
    this.#running = running;
    return asked;
  }

  #unlessLate(asked: Promise<void>): Promise<void> {
    let timer: NodeJS.Timeout;
    return new Promise<void>((resolve, reject) => {
      const late = `The policy gave no action within ${Math.round(this.#patienceMs)} ms. Its inference is too slow here.`;
      timer = setTimeout(() => reject(new Error(late)), this.#patienceMs);
      this.#onDrop = resolve;
      asked.then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }
}
