import { DETECTED, type EndReason } from "../../protocol/episode.ts";
import type { Entry } from "../../protocol/feedback.ts";
import type { DrivingMessage, Outcome, Station } from "../control/station.ts";

/**
 * For this long after an episode has ended by itself, a key is about that episode. A detector is often wrong, and gets longest.
 * The task is seldom wrong, and another verdict may well be about the next episode.
 */
const LATE_MS = { detected: 3000, agreeing: 2000, differing: 700 };
const BY_THE_TASK: readonly EndReason[] = ["success", "failure", "timeout"];

type End = Extract<DrivingMessage, { type: "end" }>;

/** An operator's success, failure or discard key often comes just after the episode that it is meant for has ended. */
export class LateVerdicts {
  readonly #station: Station;
  #last: (Outcome & { readonly atMs: number }) | undefined;

  constructor(station: Station) {
    this.#station = station;
    station.on("ended", (outcome) => {
      this.#last = BY_THE_TASK.includes(outcome.reason) ? { ...outcome, atMs: performance.now() } : undefined;
    });
  }

  /** Ends the running episode, unless the key is late. Then it gives what to tell the operator, and any correction to log. */
  handle(
    message: End,
  ): { readonly text: string; readonly correction?: Entry & { readonly episode: string } } | undefined {
    const [last, { reason }] = [this.#last, message];
    const isDetected = last?.cause === DETECTED;
    const limitMs = isDetected ? LATE_MS.detected : reason === last?.reason ? LATE_MS.agreeing : LATE_MS.differing;
    if (!last || reason === "reset" || performance.now() - last.atMs > limitMs) {
      this.#station.handle(message);
      // That end was the operator's own.
      this.#last = undefined;
      return undefined;
    }
    const { id: episode } = last;
    const text = `The episode that ${isDetected ? "the detector" : "has just"} ended counts as: ${reason}.`;
    if (!isDetected && reason === last.reason) return { text };
    this.#last = { ...last, reason };
    return {
      text,
      correction:
        reason === "discard"
          ? { kind: "discard", episode, discarded: true }
          : { kind: "outcome", episode, outcome: reason },
    };
  }
}
