import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";

/** How long before the next tick an answer is sent, so that it is there in time. */
const LEAD_MS = 5;

/** A scripted operator in real time: what it says about one tick is held back until just before the next. */
export class PacedOperator {
  readonly name: string;
  readonly #operator: ScriptedOperator;
  readonly #send: (message: OperatorMessage) => void;
  readonly #delayMs: number;
  readonly #timers = new Set<NodeJS.Timeout>();

  constructor(operator: ScriptedOperator, rate: number, send: (message: OperatorMessage) => void) {
    this.name = operator.name;
    this.#operator = operator;
    this.#send = send;
    this.#delayMs = 1000 / rate - LEAD_MS;
  }

  begin(): void {
    this.#operator.begin().forEach(this.#send);
  }

  receive(message: ServerMessage): void {
    if (message.type === "episode") {
      this.dispose();
      this.#operator.episodeEnded().forEach(this.#send);
    } else if (message.type === "tick") {
      const answer = this.#operator.see(message);
      const timer = setTimeout(() => {
        this.#timers.delete(timer);
        answer.forEach(this.#send);
      }, this.#delayMs);
      this.#timers.add(timer);
    }
  }

  dispose(): void {
    for (const timer of this.#timers) clearTimeout(timer);
    this.#timers.clear();
  }
}
