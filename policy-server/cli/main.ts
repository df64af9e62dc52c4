#!/usr/bin/env node
import { CommanderError } from "commander";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { createProgram } from "./program.ts";

function exitCodeOf(error: unknown): number {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  console.error(`error: ${process.env.REINS_DEBUG && error instanceof Error ? error.stack : messageOf(error)}`);
  return error instanceof InputError ? 2 : 1;
}

// A reader such as `head` may leave early.
process.stdout.on("error", () => undefined);
process.stderr.on("error", () => undefined);

try {
  await createProgram().parseAsync();
} catch (error) {
  process.exitCode = exitCodeOf(error);
}
process.stdout.write("", () => process.exit());
