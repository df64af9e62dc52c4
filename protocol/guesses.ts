import { InputError } from "./errors.ts";
import type { Task } from "./task.ts";

/** A sentence for each command whose mode or limits Reins made up from data. Empty once all are confirmed. */
export function guessWarnings({ action }: Task): string[] {
  return action.flatMap(({ topic, mode = "velocity", guessed = [] }) => {
    const parts = [guessed.includes("mode") && `mode (${mode})`, guessed.includes("limit") && "limits"].filter(Boolean);
    return parts.length ? [`Reins guessed the ${parts.join(" and ")} of ${topic}.`] : [];
  });
}

export function requireConfirmed(task: Task): void {
  const [warning] = guessWarnings(task);
  if (warning) throw new InputError(`${warning} Nothing moves until that is confirmed.`);
}
