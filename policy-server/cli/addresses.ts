/** Where a runner or a learner is, and its token. That comes from a file or the environment, because other users can read a command line. */
import { readFile } from "node:fs/promises";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { LearnerAddress } from "../../protocol/remote-learner.ts";
import type { GuardAddress } from "../robot/guard-connection.ts";
import { decodeText } from "../workspace/text.ts";

export type GuardFlags = { readonly guard?: string; readonly guardToken?: string };
export type LearnerFlags = { readonly learner?: string; readonly learnerToken?: string };

const TOKENS = {
  runner: { flag: "--guard-token", variable: "REINS_GUARD_TOKEN" },
  learner: { flag: "--learner-token", variable: "REINS_LEARNER_TOKEN" },
};

export async function readToken(owner: keyof typeof TOKENS, path: string | undefined): Promise<string> {
  const { flag, variable } = TOKENS[owner];
  const refuse = (error: unknown): never => {
    throw new InputError(`Cannot read the ${owner}'s token from ${path}: ${messageOf(error)}.`);
  };
  const token = (path ? decodeText(await readFile(path).catch(refuse)) : process.env[variable])?.trim();
  if (!token)
    throw new InputError(`A ${owner} needs its token. Name a copy of its token file with ${flag}, or set ${variable}.`);
  if (!/^[ -~]+$/.test(token)) throw new InputError(`The ${owner}'s token must be one line of plain ASCII.`);
  return token;
}

export async function guardAddress({ guard: url, guardToken }: GuardFlags): Promise<GuardAddress | undefined> {
  return url === undefined ? undefined : { url, token: await readToken("runner", guardToken) };
}

export async function learnerAddress({
  learner: url,
  learnerToken,
}: LearnerFlags): Promise<LearnerAddress | undefined> {
  if (url === undefined) return undefined;
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new InputError(`"${url}" is not a learner's address. It looks like http://gpu-box:9092.`);
  return { url, token: await readToken("learner", learnerToken) };
}
