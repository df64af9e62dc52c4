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

type AppFlags = ServeFlags & { readonly browser?: boolean };

export async function app(flags: AppFlags, program: Command): Promise<void> {
  const [word] = program.args;
  if (word)
    throw new InputError(
      `There is no command "${word}".${didYouMean(
        word,
        program.commands.map((command) => command.name()),
      )}`,
    );
  const home = flags.home ?? join(homedir(), "Reins");
  // Each of these is meant for one workspace, and a program that reads the JSON expects one.
  const { task, robot, guard, learner, method, model, fresh, json, set } = flags;
  const isForOne = [task, robot, guard, learner, method, model, fresh, json && !flags.home].some(Boolean);
  const needsOne = isForOne || Object.keys(set ?? {}).length > 0;
  const workspace =
    flags.workspace ??
    (needsOne ? join(home, folderNameOf((await resolveTask(task ?? DEFAULT_TASK)).task)) : undefined);

  if (!flags.browser && !flags.json) {
    const refusal = await runWindow([
      ...process.argv.slice(2),
      "--home",
      home,
      ...(workspace ? ["--workspace", workspace] : []),
    ]);
    if (!refusal) return;
    say(`Using a browser tab, because ${refusal}.`);
  }
  await runServer({ ...flags, workspace, home }, (url) => {
    // The address has been printed, for when no browser opens.
    if (hasDisplay()) open(url).catch(() => undefined);
  });
}
