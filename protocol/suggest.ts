import { closest } from "fastest-levenshtein";

/** ` Did you mean "x"?`, to end an error message with; empty when there is nothing to choose from. */
export function didYouMean(word: string, choices: readonly string[]): string {
  return choices.length > 0 ? ` Did you mean "${closest(word, choices)}"?` : "";
}
