import { CLOCK_TOPIC, CLOCK_TYPE, timeIn } from "./clock-messages.ts";
import type { RosTime } from "./commands.ts";
import type { Link } from "./link.ts";

/** Gazebo publishes it a thousand times a second. */
const THROTTLE_MS = 10;
/** After this long its publisher is taken to have gone. */
const MAX_AGE_MS = 2000;
const RESUBSCRIBE_INTERVAL_MS = 1800;

/**
 * The time of a robot that runs with `use_sim_time`. The bridge would stamp commands with wall time, which lies so far
 * ahead of it that a controller's time-out would never come.
 */
export class RosClock {
  #last: { readonly time: RosTime; readonly atMs: number } | undefined;
  #isExpected = false;

  constructor(link: Link) {
    link.on("opened", () => this.#follow(link));
    link.on("lost", () => (this.#last = undefined));
  }

  /** Undefined where nothing publishes it. */
  get now(): RosTime | undefined {
    return this.#last && performance.now() - this.#last.atMs < MAX_AGE_MS ? this.#last.time : undefined;
  }

  #follow({ connection, available, simulator }: Link): void {
    // A bridge that has just restarted may not list it yet.
    this.#isExpected ||= available?.has(CLOCK_TOPIC) !== false;
    if (!connection || simulator || !this.#isExpected) return;
    const receive = (message: unknown): void => void (this.#last = { time: timeIn(message), atMs: performance.now() });
    const subscribe = (): (() => void) =>
      connection.subscribe(CLOCK_TOPIC, CLOCK_TYPE, receive, { throttleMs: THROTTLE_MS });
    let unsubscribe = subscribe();
    // Its publishers are best-effort, so a subscription from before they started is deaf.
    const timer = setInterval(() => {
      if (this.now) return;
      unsubscribe();
      unsubscribe = subscribe();
    }, RESUBSCRIBE_INTERVAL_MS).unref();
    void connection.closed.then(() => clearInterval(timer));
  }
}
