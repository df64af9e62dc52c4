import { InputError } from "../../../protocol/errors.ts";
import { counted } from "../../../protocol/numbers.ts";
import { fetchEpisodes } from "../../deploy/fetch-episodes.ts";
import { logInFolder, logOfRunner } from "../../deploy/runner-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { type GuardFlags, guardAddress } from "../addresses.ts";
import type { JsonFlag } from "../options.ts";
import { print, warn } from "../terminal.ts";

export async function fetchLog(
  flags: JsonFlag & GuardFlags & { readonly workspace: string; readonly from?: string },
): Promise<void> {
  const address = await guardAddress(flags);
  if (!address && !flags.from)
    throw new InputError("Name the runner with --guard, or a copy of its bundle with --from.");
  const workspace = await Workspace.claim(flags.workspace, warn);
  try {
    const log = await (address ? logOfRunner(address) : logInFolder(flags.from!));
    const { added, left } = await fetchEpisodes(log, workspace).finally(() => log.close());
    print(flags, { episodes: added.length, left }, `Fetched ${counted(added.length, "episode")}.`);
  } finally {
    await workspace.close();
  }
}
