import type { WebSocket } from "ws";

const PING_INTERVAL_MS = 100;
/** A peer that has lost power never closes its socket. */
const DEAD_AFTER_MS = 15_000;

/**
 * Pings queue behind the data, so they show a link that delivers late. Stamps cannot: the robot's clock may be
 * hours off, or run at a simulator's pace.
 */
export class PingMonitor {
  /** While a service runs, a simple bridge may answer nothing at all. */
  patient = false;
  #sent = 0;
  /** Undefined until the first answer: not every server gives one. */
  #answered: number | undefined;
  readonly #waiting: { readonly after: number; readonly hear: () => void }[] = [];

  constructor(socket: WebSocket) {
    const timer = setInterval(() => {
      if (this.delayMs > DEAD_AFTER_MS && !this.patient) socket.terminate();
      else if (socket.readyState === socket.OPEN) socket.ping(String(++this.#sent));
    }, PING_INTERVAL_MS).unref();
    socket.on("pong", (data) => {
      this.#answered = Number(data.toString()) || this.#answered;
      while (this.#waiting[0] && this.#waiting[0].after < (this.#answered ?? 0)) this.#waiting.shift()!.hear();
    });
    socket.on("close", () => clearInterval(timer));
  }

  /** Calls `hear` when a ping that is sent after now has been answered. */
  afterNextAnswer(hear: () => void): void {
    this.#waiting.push({ after: this.#sent, hear });
  }

  /** A round trip takes at least this long. It counts pings, not time, so that a stall of our own adds nothing. */
  get delayMs(): number {
    return Math.max(0, this.#sent - (this.#answered ?? Infinity) - 1) * PING_INTERVAL_MS;
  }
}
