import type { Draft, Example, TrialStatus } from "../../protocol/connect.ts";
import { InputError } from "../../protocol/errors.ts";
import { requireConfirmed } from "../../protocol/guesses.ts";
import type { HomeListing } from "../../protocol/home.ts";
import type { OperatorMessage, Status } from "../../protocol/messages.ts";
import type { Session } from "../session/session.ts";
import { DraftJog } from "../session/draft-jog.ts";

const SWITCHES = ["open", "openWorkspace", "openFolder", "confirmGuesses"] as const;

/** Each closes the session, and opens another. */
export type SwitchMessage = Extract<OperatorMessage, { type: (typeof SWITCHES)[number] }>;
export type SetupMessage = SwitchMessage | Extract<OperatorMessage, { type: "tryTask" | "jog" }>;

export function isSetupMessage(message: OperatorMessage): message is SetupMessage {
  return [...SWITCHES, "tryTask", "jog"].includes(message.type);
}

/** What only the command line, which knows the simulator and owns the session, can do. */
export type SetupHost = {
  readonly examples: () => Promise<Example[]>;
  readonly home: () => Promise<HomeListing>;
  readonly switchTo: (message: SwitchMessage) => Promise<void>;
  /** The workspace's runner, whether or not it is connected. */
  readonly guard: Draft["guard"];
  readonly away: Status["away"];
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

  get away(): Status["away"] {
    return this.#host.away;
  }

  async examples(): Promise<Example[]> {
    const { workspace, station } = this.#session;
    const own = { name: workspace.task.name, simulated: station.robot.simulated, text: await workspace.readTaskText() };
    return [own, ...(await this.#host.examples())];
  }

  home(): Promise<HomeListing> {
    return this.#host.home();
  }

  /** No window is ever told a runner's token. */
  withKnownToken(draft: Draft): Draft {
    const { guard } = this.#host;
    return draft.guard?.token === "" && draft.guard.url === guard?.url ? { ...draft, guard } : draft;
  }

  async handle(message: SetupMessage): Promise<void> {
    if (message.type === "jog") {
      if (!this.#trial && message.direction !== 0) throw new InputError("Connect the draft task before you jog it.");
      return this.#trial?.jog(message.axis, message.direction);
    }
    const ended = this.endTrial();
    if (message.type === "tryTask" && !message.draft) return ended;
    const asked = this.#asked;
    this.#session.station.handle({ type: "pause" });
    await ended;
    if (message.type === "open") return this.#host.switchTo({ ...message, draft: this.withKnownToken(message.draft) });
    if (message.type !== "tryTask") return this.#host.switchTo(message);
    const trial = await DraftJog.open(this.withKnownToken(message.draft!));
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
