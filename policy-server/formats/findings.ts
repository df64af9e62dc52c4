/** What an import has to tell about a data set, beside its steps. */
import type { Warn } from "../workspace/episode-store.ts";

const NAMES_LISTED = 20;

/** `routine` findings are listed in the preview. Any other is a warning too. */
type Tell = (message: string, weight?: "routine") => void;

export type Reporter = { readonly warn: Warn; readonly guess: Tell; readonly leaveOut: Tell };

export const SILENT: Reporter = { warn: () => undefined, guess: () => undefined, leaveOut: () => undefined };

/** Each once, though data is read several times. */
export class Findings implements Reporter {
  readonly warnings = new Set<string>();
  readonly guessed = new Set<string>();
  readonly leftOut = new Set<string>();

  readonly warn: Warn = (message) => void this.warnings.add(message);
  readonly guess: Tell = (message, weight) => this.#add(this.guessed, message, weight);
  readonly leaveOut: Tell = (message, weight) => this.#add(this.leftOut, message, weight);

  #add(list: Set<string>, message: string, weight?: "routine"): void {
    list.add(message);
    if (!weight) this.warnings.add(message);
  }
}

/** Puts the data set's name before each finding. */
export function reporterFor(name: string, { warn, guess, leaveOut }: Reporter): Reporter {
  return {
    warn: (message) => warn(`${name}: ${message}`),
    guess: (message, weight) => guess(`${name}: ${message}`, weight),
    leaveOut: (message, weight) => leaveOut(`${name}: ${message}`, weight),
  };
}

export function listed(names: readonly (string | number)[]): string {
  const shown = names.slice(0, NAMES_LISTED).map((name) => String(name).slice(0, 100));
  return shown.join(", ") + (names.length > NAMES_LISTED ? ` and ${names.length - NAMES_LISTED} more` : "");
}
