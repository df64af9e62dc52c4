import { readFile } from "node:fs/promises";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { GuardAddress } from "../robot/guard-connection.ts";
import { decodeText } from "../workspace/text.ts";

export type GuardFlags = { readonly guard?: string; readonly guardToken?: string };

/** The token comes from a file or the environment, because other users can read a command line. */
export async function guardAddress({ guard: url, guardToken: path }: GuardFlags): Promise<GuardAddress | undefined> {
  if (url === undefined) return undefined;
  const refuse = (error: unknown): never => {
    throw new InputError(`Cannot read the runner's token from ${path}: ${messageOf(error)}.`);
  };
  const token = (path ? decodeText(await readFile(path).catch(refuse)) : process.env.REINS_GUARD_TOKEN)?.trim();
  if (!token)
    throw new InputError(
      "A runner needs its token. Name a copy of its token file with --guard-token, or set REINS_GUARD_TOKEN.",
    );
  return { url, token };
}
