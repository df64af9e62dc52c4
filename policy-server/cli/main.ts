#!/usr/bin/env node
import { CommanderError } from "commander";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { isDiskFull } from "../workspace/disk-space.ts";
import { createProgram } from "./program.ts";
import { flushErrors, say } from "./terminal.ts";

function exitCodeOf(error: unknown): number {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const message = isDiskFull(error) ? `The disk is full (${messageOf(error)}). Free some space.` : messageOf(error);
  say(`error: ${process.env.REINS_DEBUG && error instanceof Error ? error.stack : message}`);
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
await flushErrors();
process.stdout.write("", () => process.exit());
