/** What the command line asks, and warns of, before a robot moves. */
import { createInterface } from "node:readline/promises";
import { InputError } from "../../protocol/errors.ts";
import { guessWarnings } from "../../protocol/guesses.ts";
import type { Task } from "../../protocol/task.ts";
import { atTerminal } from "./endings.ts";
import { warn } from "./terminal.ts";

/** Undefined if standard input ends, or the process is interrupted, first. */
export function ask(question: string): Promise<string | undefined> {
  return atTerminal(async (signal) => {
    const lines = createInterface({ input: process.stdin, output: process.stderr });
    try {
      const closed = new Promise<undefined>((resolve) => lines.once("close", () => resolve(undefined)));
      return await Promise.race([lines.question(question, { signal }).catch(() => undefined), closed]);
    } finally {
      lines.close();
    }
  });
}

export async function confirmMotion(url: string, how = ""): Promise<void> {
  const advice = "Reins is not a safety controller: keep the hardware stop within reach.";
  const answer = process.stdin.isTTY
    ? await ask(`This will move the robot at ${url}. ${[how, advice].join(" ").trim()} Go on? [y/N] `)
    : undefined;
  if (!/^y(es)?$/i.test(answer?.trim() ?? "")) {
    throw new InputError(
      `Nothing was moved: driving the robot at ${url} needs your confirmation. Answer yes at a terminal, or pass --yes.`,
    );
  }
}

export function warnOfGuesses(task: Task): void {
  for (const guess of guessWarnings(task))
    warn(`${guess} Check it against the robot, and then remove "guessed" from the task file.`);
}
