/** Keeps the station's alarm calibrated for the version that drives, for as long as it may ask for help. */
import pLimit from "p-limit";
import { messageOf } from "../../protocol/errors.ts";
import type { Station } from "../control/station.ts";
import type { WorkspaceWorker } from "./session-types.ts";

export class HelpCalibration {
  readonly #station: Station;
  readonly #worker: Pick<WorkspaceWorker, "progressAlarm">;
  readonly #inTurn = pLimit(1);
  #isClosed = false;

  constructor(station: Station, worker: Pick<WorkspaceWorker, "progressAlarm">) {
    this.#station = station;
    this.#worker = worker;
  }

  /** After a success, a change of version, or new feedback. */
  async refresh(): Promise<void> {
    const { help, policies, selector } = this.#station;
    if (!help.enabled || this.#inTurn.pendingCount > 0) return;
    await this.#inTurn(async () => {
      const card = selector.onboard ? undefined : policies.current?.card;
      if (!card?.doubt && !this.#isClosed) help.alarm = await this.#worker.progressAlarm(card?.id ?? null);
    }).catch((error: unknown) => {
      if (!this.#isClosed)
        this.#station.emit("warning", `Asking for help could not be calibrated: ${messageOf(error)}`);
    });
  }

  close(): void {
    this.#isClosed = true;
  }
}
