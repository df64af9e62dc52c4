import type { Draft, Example, TrialStatus } from "../../protocol/connect.ts";
import { InputError } from "../../protocol/errors.ts";
import { requireConfirmed } from "../../protocol/guesses.ts";
import type { OperatorMessage } from "../../protocol/messages.ts";
import type { Session } from "../session/session.ts";
import { DraftJog } from "../session/draft-jog.ts";

/** What only the command line, which knows the simulator and owns the session, can do. */
export type SetupHost = {
  readonly examples: () => Promise<Example[]>;
  readonly open: (draft: Draft) => Promise<void>;
  readonly openWorkspace: (name: string) => Promise<void>;
  readonly confirmGuesses: () => Promise<void>;
};

/** The Connect screen's side of the server. The open task and a draft never both drive. */
export class Setup {
  readonly #session: Session;
  readonly #host: SetupHost;
  #trial: DraftJog | undefined;
  /** Counts requests, so that a trial which finishes connecting after a later request is closed again. */
  #asked = 0;

  constructor(session: Session, host: SetupHost) {
    this.#session = session;
    this.#host = host;
  }

  get status(): TrialStatus | null {
    return this.#trial?.status ?? null;
  }

  async examples(): Promise<Example[]> {
    const { workspace, station } = this.#session;
    const own = { name: workspace.task.name, simulated: station.robot.simulated, text: await workspace.readTaskText() };
    return [own, ...(await this.#host.examples())];
  }

  async handle(
    message: Extract<OperatorMessage, { type: "tryTask" | "jog" | "open" | "openWorkspace" | "confirmGuesses" }>,
  ): Promise<void> {
    if (message.type === "jog") {
      if (!this.#trial && message.direction !== 0) throw new InputError("Connect the draft task before you jog it.");
      return this.#trial?.jog(message.axis, message.direction);
    }
    const ended = this.endTrial();
    if (message.type === "tryTask" && !message.draft) return ended;
    const asked = this.#asked;
    this.#session.station.handle({ type: "pause" });
    await ended;
    if (message.type === "openWorkspace") return this.#host.openWorkspace(message.name);
    if (message.type === "confirmGuesses") return this.#host.confirmGuesses();
    if (message.type === "open") return this.#host.open(message.draft);
    const trial = await DraftJog.open(message.draft!);
    if (asked === this.#asked) this.#trial = trial;
    else await trial.close();
  }

  /** Call it before anything that can set the open task's robot moving. */
  prepareToStart(): void {
    const { robot } = this.#session.station;
    if (!robot.isAbsent) requireConfirmed(robot.task);
    void this.endTrial();
  }

  estop(): void {
    this.#trial?.station.handle({ type: "estop" });
  }

  /** The jog stops before this returns. */
  async endTrial(): Promise<void> {
    const trial = this.#trial;
    this.#trial = undefined;
    this.#asked++;
    await trial?.close();
  }
}
