import type { Status } from "../../protocol/messages.ts";
import { isRunning, send, session, showError } from "../session/session.ts";

/** By anyone's doing: this window, another, a jog, or the robot's own runner. */
export function isMoving(status: Status | null): boolean {
  return isRunning(status) || status?.trial?.moving === true || status?.guard?.state?.mode === "alone";
}

/** A dialog of the system takes every key, so none opens over a moving robot. This pauses one that it can pause. */
export function prepareForDialog(): boolean {
  const { status } = session.get();
  if (!isMoving(status)) return true;
  const canPause = isRunning(status) && status?.seat === "yours";
  if (canPause) send({ type: "pause" });
  else showError("Stop the robot first: Esc could not reach it while the dialog is open.");
  return canPause;
}
