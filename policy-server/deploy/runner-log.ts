/** Where a runner's log is read from: its socket, or a copy of its episodes/ folder. */
import { createReadStream, existsSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../protocol/errors.ts";
import { type GuardAddress, GuardConnection } from "../robot/guard-connection.ts";
import { listFolder } from "../workspace/files.ts";

const TIMEOUT_MS = 30_000;

export type RunnerLog = {
  /** Oldest first. */
  readonly ids: readonly string[];
  read(id: string): AsyncIterable<Uint8Array>;
  /** Called once the episode is safe in the workspace. */
  forget(id: string): Promise<unknown>;
  close(): void;
};

/** It has a socket of its own, so that an episode never delays a command. */
export async function logOfRunner(address: GuardAddress): Promise<RunnerLog> {
  const connection = await GuardConnection.open(address);
  try {
    if (connection.state.logged === undefined)
      throw new InputError(`The runner at ${address.url} keeps no log. Export a new bundle, and start its runner.`);
    const { episodes = [] } = await connection.answerTo({ type: "listEpisodes" }, TIMEOUT_MS);
    return {
      ids: episodes,
      async *read(episode) {
        for (let offset = 0; ;) {
          const { data } = await connection.answerTo({ type: "readEpisode", episode, offset }, TIMEOUT_MS);
          if (!data) return;
          const part = Buffer.from(data, "base64");
          offset += part.length;
          yield part;
        }
      },
      forget: (episode) => connection.answerTo({ type: "forgetEpisode", episode }, TIMEOUT_MS),
      close: () => connection.close(),
    };
  } catch (error) {
    connection.close();
    throw error;
  }
}

/** `path` is a bundle, or its episodes/. Nothing in it is changed. */
export async function logInFolder(path: string): Promise<RunnerLog> {
  const folder = existsSync(join(path, "episodes")) ? join(path, "episodes") : path;
  // A .part is the episode that was running when the runner was killed.
  const names = (await listFolder(folder)).filter((name) => /^\d{8}T\d{6}-\w{12}\.(jsonl|part)$/.test(name));
  const files = new Map(names.sort().map((name) => [name.split(".")[0]!, name]));
  if (files.size === 0) throw new InputError(`${path} holds no episode that a runner has logged.`);
  return {
    ids: [...files.keys()],
    read: (id) => createReadStream(join(folder, files.get(id)!)),
    forget: () => Promise.resolve(),
    close: () => undefined,
  };
}
