/** Who drives, as a pure state machine. Time arrives in events, all on one clock. */

export type Control =
  /** `stopped` was asked for; `held` was imposed by a safety rule. Only `start` leaves either. */
  | { readonly mode: "stopped" | "held"; readonly cause: string | null }
  | { readonly mode: "resetting" | "policy" }
  /** The policy is in doubt, and stands still until the operator takes over or tells it to carry on. */
  | { readonly mode: "asking" }
  | {
      readonly mode: "human";
      /** A demo is never handed back. */
      readonly demo: boolean;
      readonly clutch: "untouched" | "held" | "released";
      readonly idleSinceMs: number | null;
    }
  | { readonly mode: "handback"; readonly sinceMs: number };

export type ControlEvent =
  | { readonly type: "start" | "episodeEnded" | "doubt" }
  | { readonly type: "carryOn"; readonly atMs: number }
  | { readonly type: "ready"; readonly demo: boolean }
  | { readonly type: "stop" | "hold"; readonly cause: string | null }
  | { readonly type: "input"; readonly moving: boolean; readonly clutch: boolean; readonly atMs: number }
  /** Sent in the simulator only: on hardware, nothing but the clutch hands back. */
  | { readonly type: "idle"; readonly atMs: number }
  /** An observation whose oldest part arrived at `atMs`. */
  | { readonly type: "observed"; readonly atMs: number };

/** Longer than the gap between taps of a key, so that tapping is one takeover. */
export const IDLE_HANDBACK_MS = 600;

export const STOPPED: Control = { mode: "stopped", cause: null };

export function isRunning(control: Control): boolean {
  return control.mode !== "stopped" && control.mode !== "held";
}

export function nextControl(control: Control, event: ControlEvent): Control {
  switch (event.type) {
    case "start":
      return isRunning(control) ? control : { mode: "resetting" };
    case "stop":
      return { mode: "stopped", cause: event.cause };
    case "hold":
      return control.mode === "stopped" ? control : { mode: "held", cause: event.cause };
    case "episodeEnded":
      return isRunning(control) ? { mode: "resetting" } : control;
    case "doubt":
      return control.mode === "policy" ? { mode: "asking" } : control;
    case "carryOn":
      return control.mode === "asking" ? { mode: "handback", sinceMs: event.atMs } : control;
    case "ready":
      if (control.mode !== "resetting") return control;
      return event.demo ? { mode: "human", demo: true, clutch: "untouched", idleSinceMs: null } : { mode: "policy" };
    case "input":
      return afterInput(control, event);
    case "idle": {
      if (control.mode !== "human" || control.idleSinceMs === null) return control;
      const sinceMs = control.idleSinceMs + IDLE_HANDBACK_MS;
      return event.atMs >= sinceMs ? { mode: "handback", sinceMs } : control;
    }
    case "observed":
      // An observation from before the hand-back would pull the robot back to where it was.
      return control.mode === "handback" && event.atMs > control.sinceMs ? { mode: "policy" } : control;
  }
}

function afterInput(control: Control, { moving, clutch, atMs }: Extract<ControlEvent, { type: "input" }>): Control {
  if (control.mode === "policy" || control.mode === "handback" || control.mode === "asking") {
    return moving || clutch
      ? { mode: "human", demo: false, clutch: clutch ? "held" : "untouched", idleSinceMs: null }
      : control;
  }
  if (control.mode !== "human" || control.demo) return control;
  if (clutch) return { ...control, clutch: "held", idleSinceMs: null };
  if (control.clutch === "untouched") return { ...control, idleSinceMs: moving ? null : (control.idleSinceMs ?? atMs) };
  return moving ? { ...control, clutch: "released" } : { mode: "handback", sinceMs: atMs };
}
