import { isRunning, send, session } from "../session/session.ts";
import type { Command } from "./bindings.ts";

/** What a key, a pad button or the button on screen asks of the server. */
export function runCommand(command: Command): void {
  if (command === "estop") return send({ type: "estop" });
  const { status } = session.get();
  if (status?.seat !== "yours") return;
  switch (command) {
    case "startPause":
      return send({ type: isRunning(status) && status.mode !== "asking" ? "pause" : "start" });
    case "pauseStart":
      return send({ type: isRunning(status) ? "pause" : "start" });
    case "rollBack":
      return send({ type: "rollBack" });
    case "demo":
      return send({ type: "configure", demo: !status.demo });
    default:
      return send({ type: "end", reason: command });
  }
}
