import { HIDDEN_POLICY } from "../../protocol/blind-trials.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { type OperatorMessage, type ServerMessage, SILENCE_LIMIT_MS, type Status } from "../../protocol/messages.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";
import { PacedOperator } from "../rehearsal/paced-operator.ts";
import type { Session } from "../session/session.ts";
import type { SessionMessage } from "../session/session-types.ts";
import { isSetupMessage, Setup, type SetupHost } from "./setup.ts";

export type CreateScripted = (name: "expert" | "sloppy", demosSoFar: number) => ScriptedOperator;
export type Host = SetupHost & { readonly createScripted: CreateScripted };

/** One window drives, and may lend the controls to a scripted operator. The others watch. */
export class DriverLock<Window extends object> {
  readonly setup: Setup;
  readonly #session: Session;
  readonly #createScripted: CreateScripted;
  #driver: { readonly window: Window; readonly scripted: string | undefined } | undefined;
  #guest: { readonly operator: PacedOperator; readonly demoBefore: boolean } | undefined;
  #heardAtMs = 0;
  readonly #watchdog = setInterval(() => setImmediate(() => this.#checkSilence()), SILENCE_LIMIT_MS / 20);

  constructor(session: Session, host: Host) {
    this.#session = session;
    this.#createScripted = host.createScripted;
    this.setup = new Setup(session, host);
    session.on("message", (message) => this.#guest?.operator.receive(message));
    session.station.on("control", () => session.station.running || this.#dismissGuest());
  }

  statusFor(window: Window): Pick<Status, "seat" | "scripted" | "trial" | "away"> {
    return {
      seat: !this.#driver ? "free" : this.#driver.window === window ? "yours" : "taken",
      scripted: this.#guest?.operator.name ?? this.#driver?.scripted ?? null,
      trial: this.setup.status,
      away: this.setup.away,
    };
  }

  async handle(window: Window, message: Exclude<OperatorMessage, { type: "query" }>): Promise<ServerMessage | void> {
    if (message.type === "claim") return this.#claim(window, message);
    if (message.type === "estop") this.setup.estop();
    // Anyone may stop the robot, and an export does not touch it.
    if (message.type === "estop" || message.type === "export") return this.#session.handle(message);
    if (this.#driver?.window !== window) {
      if (message.type === "input" || message.type === "inputLost") return;
      throw new InputError("This window is only watching. Take the controls first.");
    }
    this.#heardAtMs = performance.now();
    if (isSetupMessage(message)) return this.setup.handle(message);
    if (["start", "practise", "watchScripted", "runAlone"].includes(message.type)) this.setup.prepareToStart();
    if (message.type === "watchScripted") return this.#watch(message.operator);
    if (this.#guest && message.type === "inputLost") return;
    if (this.#guest && message.type === "input") {
      if (!message.clutch && message.axes.every((axis) => axis === 0)) return;
      this.#dismissGuest();
    }
    return this.#session.handle(message);
  }

  /** Who is named in the feedback that a window gives. */
  nameOf(window: Window): string {
    return this.#driver?.window === window && this.#driver.scripted ? `scripted:${this.#driver.scripted}` : "person";
  }

  leave(window: Window): void {
    if (this.#driver?.window !== window) return;
    this.#driver = undefined;
    void this.setup.endTrial();
    this.#session.station.hold("The driving window was closed.");
  }

  dispose(): void {
    clearInterval(this.#watchdog);
    void this.setup.endTrial();
    this.#dismissGuest();
  }

  #claim(window: Window, { force, scripted }: Extract<OperatorMessage, { type: "claim" }>): void {
    if (this.#driver && this.#driver.window !== window) {
      if (!force) return;
      void this.setup.endTrial();
      this.#session.station.hold("Another window took the controls.");
    }
    this.#driver = { window, scripted };
    this.#heardAtMs = performance.now();
    this.#nameOperator();
  }

  /** Runs after pending input has been read, so that a stall of our own is not blamed on the window. */
  #checkSilence(): void {
    // A watched script is not steered from the window, whose timers a browser slows when it is hidden.
    if (this.#guest) this.#heardAtMs = performance.now();
    const { station } = this.#session;
    if (station.running && performance.now() - this.#heardAtMs > SILENCE_LIMIT_MS)
      station.hold("The driving window went silent.");
  }

  #watch(name: "expert" | "sloppy" | null): void {
    const { station, episodes } = this.#session;
    if (name && !station.robot.simulated)
      throw new InputError("A scripted operator drives only the built-in simulator.");
    if (name && this.#session.status.policy === HIDDEN_POLICY)
      throw new InputError("A trial is running. End it first.");
    const scripted = name && this.#createScripted(name, episodes.filter(({ kind }) => kind === "demo").length);
    // An episode is credited to one operator, so the running one ends here.
    station.handle({ type: "pause" });
    if (!scripted) return;
    const obey = (message: OperatorMessage): void =>
      void this.#session.handle(message as SessionMessage).catch((error: unknown) => station.hold(messageOf(error)));
    this.#guest = { operator: new PacedOperator(scripted, station.robot.task.rate, obey), demoBefore: station.demo };
    this.#nameOperator();
    this.#guest.operator.begin();
  }

  #dismissGuest(): void {
    if (!this.#guest) return;
    this.#guest.operator.dispose();
    this.#session.station.demo = this.#guest.demoBefore;
    this.#guest = undefined;
    this.#nameOperator();
  }

  #nameOperator(): void {
    const scripted = this.#guest?.operator.name ?? this.#driver?.scripted;
    this.#session.station.operator = scripted ? `scripted:${scripted}` : "person";
  }
}
