import { Option } from "commander";
import { DEFAULT_ROUNDS, TRIAL_LIMITS } from "../../../protocol/blind-trials.ts";
import { flag, listOf, numberFrom } from "../options.ts";
import type { Spec } from "./describe.ts";

export function trialCommand(): Spec {
  return {
    summary: "Run versions blind and in random order, until a test knows which is best, and write a report.",
    options: [
      flag.workspace().makeOptionMandatory(),
      new Option("--policies <versions>", "two or more, with commas between")
        .argParser(listOf(String))
        .makeOptionMandatory(),
      new Option("--rounds <count>", "the most episodes for each version")
        .argParser(numberFrom(1, TRIAL_LIMITS.mostRounds))
        .default(DEFAULT_ROUNDS),
      flag.robot(),
      new Option("--operator <name>", "who is at the robot, for the report"),
      flag.seed(),
      flag.yes(),
    ],
    examples: [
      "reins trial --workspace peg --policies v0012,latest",
      "reins trial --workspace shelf --policies best,latest --robot ws://localhost:9090 --rounds 50",
    ],
    load: async () => (await import("../commands/trial.ts")).trial,
  };
}
