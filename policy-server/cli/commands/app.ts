import { homedir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import open from "open";
import { InputError } from "../../../protocol/errors.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { folderNameOf } from "../../workspace/neighbours.ts";
import { hasDisplay, runWindow } from "../desktop.ts";
import { DEFAULT_TASK, resolveTask } from "../tasks.ts";
import { say } from "../terminal.ts";
import { runServer, type ServeFlags } from "./serve.ts";

type AppFlags = Omit<ServeFlags, "workspace"> & { readonly workspace?: string; readonly browser?: boolean };

export async function app(flags: AppFlags, program: Command): Promise<void> {
  const [word] = program.args;
  if (word)
    throw new InputError(
      `There is no command "${word}".${didYouMean(
        word,
        program.commands.map((command) => command.name()),
      )}`,
    );
  const workspace = flags.workspace ?? (await defaultWorkspace(flags.task));

  if (!flags.browser && !flags.json) {
    const refusal = await runWindow([...process.argv.slice(2), "--workspace", workspace]);
    if (!refusal) return;
    say(`Using a browser tab, because ${refusal}.`);
  }
  await runServer({ ...flags, workspace }, (url) => {
    // The address has been printed, for when no browser opens.
    if (hasDisplay()) open(url).catch(() => undefined);
  });
}

async function defaultWorkspace(task = DEFAULT_TASK): Promise<string> {
  return join(homedir(), "Reins", folderNameOf((await resolveTask(task)).task));
}
