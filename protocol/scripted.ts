import type { OperatorMessage, Tick } from "./messages.ts";

/** A stand-in for a person: it sees what a window is sent, and answers with a window's messages. */
export interface ScriptedOperator {
  readonly name: string;
  /** What it says on taking the controls. */
  begin(): OperatorMessage[];
  /** What it says just before the tick after this one. */
  see(tick: Tick): OperatorMessage[];
  episodeEnded(): OperatorMessage[];
}
