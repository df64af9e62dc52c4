import { type Draft, JOG_SILENCE_MS, type TrialStatus } from "../../protocol/connect.ts";
import { InputError } from "../../protocol/errors.ts";
import { requireConfirmed } from "../../protocol/guesses.ts";
import { Station } from "../control/station.ts";
import { Robot } from "../robot/robot.ts";
import { parseTask } from "../workspace/task-file.ts";

const JOG_SPEED = 0.1;

/** Jogs a robot by a draft task: one axis at a time, slowly, and only while a key is held. Nothing is reset or logged. */
export class DraftJog {
  readonly station: Station;
  /** A jog begins only on a fresh press, so a repeat that comes after a hold or a silence moves nothing. */
  #isPressed = false;
  #silence: NodeJS.Timeout | undefined;

  static async open({ text, url, guard }: Draft): Promise<DraftJog> {
    if (!url) throw new InputError("A jog needs the address of the robot's bridge.");
    const { task } = parseTask(text, "The task");
    requireConfirmed(task);
    const endless = {
      reset: undefined,
      success: undefined,
      failure: undefined,
      discard: undefined,
      timeout: undefined,
      horizon: Infinity,
    };
    return new DraftJog(await Robot.connect(url, { ...task, ...endless, input: undefined }, { guard }));
  }

  private constructor(robot: Robot) {
    this.station = new Station(robot);
    this.station.selector.limiter.speed = JOG_SPEED;
  }

  get status(): TrialStatus {
    const { robot, control, running } = this.station;
    const reading = robot.read();
    const cause = "cause" in control ? control.cause : null;
    return typeof reading === "string"
      ? { moving: running, cause: reading, observation: null }
      : { moving: running, cause, observation: reading.observation };
  }

  jog(axis: number, direction: number): void {
    const { station } = this;
    const isFresh = !this.#isPressed;
    clearTimeout(this.#silence);
    this.#isPressed = direction !== 0;
    if (!this.#isPressed) return station.handle({ type: "pause" });
    if (isFresh) station.handle({ type: "start" });
    const axes = station.selector.limiter.components.map((_, index) => (index === axis ? direction : 0));
    station.handle({ type: "input", axes, clutch: true });
    this.#silence = setTimeout(() => station.hold("The window went silent."), JOG_SILENCE_MS);
  }

  close(): Promise<void> {
    clearTimeout(this.#silence);
    return this.station.close();
  }
}
