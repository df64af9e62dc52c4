import { InputError } from "../../protocol/errors.ts";
import { PRACTICE_OPERATOR, type PracticePlan, type PracticeStatus } from "../../protocol/practice.ts";
import type { Station } from "../control/station.ts";
import { PracticeTally, requirePractisable } from "./practice-tally.ts";

/** Practice on the app's own robot. Every hold and every takeover works as it always does, and a hold ends it. */
export class LivePractice {
  readonly #station: Station;
  #tally: PracticeTally | undefined;
  #restore: (() => void) | undefined;

  constructor(station: Station) {
    this.#station = station;
    station.on("saved", (episode) => {
      if (!this.#restore || episode.operator !== PRACTICE_OPERATOR) return;
      this.#tally?.add(episode);
      if (this.#tally?.status.ended) station.handle({ type: "pause" });
    });
    station.on("control", () => station.running || this.#end());
  }

  get status(): PracticeStatus | null {
    return this.#tally?.status ?? null;
  }

  get isRunning(): boolean {
    return this.#restore !== undefined;
  }

  /** Throws, and changes nothing, unless it may begin. */
  check(plan: PracticePlan, confirmed: boolean): void {
    const { robot, policies, selector, running } = this.#station;
    requirePractisable(robot.task, plan);
    if (!robot.simulated && !confirmed)
      throw new InputError(
        "Practice on a real robot needs your confirmation: it explores, changes policy and resets by itself.",
      );
    if (running) throw new InputError("Pause the robot before it begins to practise.");
    if (selector.onboard)
      throw new InputError("The robot's own policy is set to drive, and it cannot practise. Turn that off.");
    if (!policies.current) throw new InputError("There is no policy to practise with yet. Record a few demos first.");
  }

  /** `onEnd` is called when it is over, for whatever reason. */
  begin(plan: PracticePlan, onEnd: () => void): void {
    const station = this.#station;
    const { explore, demo, operator } = station;
    this.#tally = new PracticeTally(plan, station.robot.task);
    this.#restore = () => {
      Object.assign(station, { explore, demo, operator });
      onEnd();
    };
    Object.assign(station, { explore: true, demo: false, operator: PRACTICE_OPERATOR });
    station.handle({ type: "start" });
  }

  #end(): void {
    this.#tally?.stop();
    this.#restore?.();
    this.#restore = undefined;
  }
}
