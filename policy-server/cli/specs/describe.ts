import type { Command, Option } from "commander";

/** Takes a command's arguments, and then its flags. */
type Action = (...args: never[]) => Promise<void>;

export type Spec = {
  readonly summary: string;
  readonly options: readonly Option[];
  readonly examples: readonly string[];
  /** Loaded on use: MuJoCo and TensorFlow.js are slow to start. */
  readonly load: () => Promise<Action>;
};

export function describe(command: Command, { summary, options, examples, load }: Spec): Command {
  for (const option of options) command.addOption(option);
  return command
    .description(summary)
    .option("--json", "print one JSON value, and nothing else, on standard output")
    .addHelpText("after", `\nExamples:\n${examples.map((example) => `  ${example}`).join("\n")}`)
    .action(async (...args: unknown[]) => (await load())(...(args as never[])));
}
