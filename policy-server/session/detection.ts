import { DETECTED } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Entry } from "../../protocol/feedback.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import type { DrivingMessage, Station } from "../control/station.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** For this long after the detector has ended an episode, the operator's verdict is about that episode. */
const OVERRULE_MS = 3000;

/** The success detector in a live session. */
export class Detection {
  readonly #station: Station;
  readonly #workspace: Workspace;
  #last: { readonly episode: string; readonly atMs: number } | undefined;

  constructor(station: Station, workspace: Workspace) {
    this.#station = station;
    this.#workspace = workspace;
    station.on("ended", ({ id, cause }) => {
      this.#last = cause === DETECTED ? { episode: id, atMs: performance.now() } : undefined;
    });
  }

  /** Turning it on loads the newest. */
  async enable(enabled: boolean): Promise<void> {
    const { detectors, task } = this.#workspace;
    const { selector } = this.#station;
    if (enabled && (await detectors.ids()).length === 0)
      throw new InputError("There is no success detector yet. End some episodes with the success key, and train one.");
    const loaded = enabled ? await PolicyRuntime.load(await detectors.read("latest"), task) : undefined;
    const before = selector.detector;
    selector.detector = loaded;
    await before?.dispose();
    await selector.loadEncoders();
  }

  /** The correction that a key makes to the detector's last word, if it is in time to be one. */
  overrule({ reason }: Extract<DrivingMessage, { type: "end" }>): Entry | undefined {
    const last = this.#last;
    if (!last || reason === "reset" || performance.now() - last.atMs > OVERRULE_MS) return undefined;
    const { episode } = last;
    return reason === "discard"
      ? { kind: "discard", episode, discarded: true }
      : { kind: "outcome", episode, outcome: reason };
  }
}
