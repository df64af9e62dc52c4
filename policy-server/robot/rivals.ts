import { isActionServer } from "../../protocol/task.ts";
import type { Link } from "./link.ts";

/** A latched command from a program that has gone is no rival. */
const STRANGE_MESSAGES = 3;
/** After this long without one, a rival is warned of anew. */
const QUIET_MS = 10_000;
const MOST_AWAITED = 256;
/** A command may come back as float32. */
const TOLERANCE = 1e-6;

/** Notices another publisher of our commands. All clients of a bridge share its node, so only the messages tell. */
export class Rivals {
  /** By topic, what we have sent and not yet heard back. */
  readonly #awaited = new Map<string, unknown[]>();
  readonly #strange = new Map<string, { count: number; atMs: number }>();
  readonly #warn: (warning: string) => void;

  constructor(link: Link, warn: (warning: string) => void) {
    this.#warn = warn;
    link.on("opened", () => {
      this.#awaited.clear();
      if (link.simulator?.lockstep) return;
      for (const { topic, type } of link.commands.filter((entry) => !isActionServer(entry))) {
        this.#awaited.set(topic, []);
        link.connection?.subscribe(topic, type, (message) => this.#hear(topic, message));
      }
    });
  }

  noteSent(topic: string, message: unknown): void {
    const awaited = this.#awaited.get(topic);
    if (awaited && awaited.push(message) > MOST_AWAITED) awaited.shift();
  }

  #hear(topic: string, message: unknown): void {
    const awaited = this.#awaited.get(topic) ?? [];
    const at = awaited.findIndex((sent) => isEcho(sent, message));
    // Those before it were lost on the way back.
    if (at >= 0) return void awaited.splice(0, at + 1);
    const [before, atMs] = [this.#strange.get(topic), performance.now()];
    const count = before && atMs - before.atMs < QUIET_MS ? before.count + 1 : 1;
    this.#strange.set(topic, { count, atMs });
    if (count === STRANGE_MESSAGES)
      this.#warn(
        `Another program, such as a second Reins station, also publishes on ${topic}, and would overrule a hold. Stop one of the two.`,
      );
  }
}

/** The bridge fills in what we leave out, and may spell or round the rest otherwise, so only numbers are compared. */
function isEcho(sent: unknown, heard: unknown): boolean {
  if (typeof sent === "number" && typeof heard === "number")
    return (
      Math.abs(sent - heard) <= TOLERANCE * Math.max(1, Math.abs(sent)) || (heard !== 0 && heard === Math.trunc(sent))
    );
  if (typeof sent !== "object" || typeof heard !== "object" || !sent || !heard) return true;
  return Object.entries(sent).every(
    ([key, value]) => key === "header" || isEcho(value, (heard as Record<string, unknown>)[key]),
  );
}
