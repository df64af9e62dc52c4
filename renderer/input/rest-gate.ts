import { type Input, isTouched } from "./bindings.ts";

/** Keeps a control that was already deflected from counting, until it has been let go. */
export class RestGate {
  #awaited: "everything" | "axes" | undefined = "everything";

  /** With `keepsClutch` the operator stays in control meanwhile. */
  close({ keepsClutch = false } = {}): void {
    this.#awaited = keepsClutch && this.#awaited !== "everything" ? "axes" : "everything";
  }

  pass(input: Input): Input {
    const clutch = this.#awaited === "axes" && input.clutch;
    if (!isTouched({ ...input, clutch: input.clutch && !clutch })) this.#awaited = undefined;
    return this.#awaited ? { axes: input.axes.map(() => 0), clutch } : input;
  }
}
