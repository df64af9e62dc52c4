import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { LOOPBACK } from "../../../protocol/listening.ts";
import { serveStations } from "../../api/learner-http.ts";
import { newToken } from "../../api/token.ts";
import { LearnerServer } from "../../remote/learner-server.ts";
import { LiveTraining } from "../../training/live-training.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { readToken } from "../addresses.ts";
import { methodFor } from "../default-method.ts";
import { anySeed, type JsonFlag, type LearningFlags } from "../options.ts";
import { interruption, print, say, untilAborted, warn } from "../terminal.ts";

type LearnerFlags = JsonFlag &
  LearningFlags & {
    readonly workspace: string;
    readonly method?: string;
    readonly host: string;
    readonly port: number;
    readonly learnerToken?: string;
    readonly seed?: number;
    readonly fresh?: boolean;
  };

const LEAST_TOKEN_LENGTH = 16;

export async function learner(flags: LearnerFlags): Promise<void> {
  const signal = interruption();
  const { host, port, model, set: settings, device, threads, seed = anySeed() } = flags;
  if (!Workspace.exists(flags.workspace))
    throw new InputError(
      `${flags.workspace} is not a workspace. Make that folder, and copy a station's task.yaml into it.`,
    );
  const workspace = await Workspace.claim(flags.workspace, warn);
  const worker = new LearnerProcess(warn);
  let training: LiveTraining | undefined;
  try {
    const method = flags.method ?? (await methodFor(workspace, worker));
    training = new LiveTraining(workspace, worker, {
      method,
      model,
      settings,
      device,
      threads,
      seed,
      resume: !flags.fresh,
    });
    await training.start(method);
    training.on("published", ({ id, trainedOn }) => say(`Policy ${id}, from ${trainedOn.episodes} episodes.`));
    const token = await ownToken(flags.learnerToken);
    const server = await serveStations(new LearnerServer(workspace, training), { host, port, token });
    const answer = { url: server.url, workspace: workspace.folder, method, device: training.status.devices?.device };
    print(flags, answer, `Training ${method} on ${answer.device}. Give each station --learner ${server.url}`);
    if (host !== LOOPBACK) say("The link is not encrypted. On a network that you do not trust, use an SSH tunnel.");
    await untilAborted(signal);
    await server.close();
  } finally {
    await (training ?? worker).close();
    await workspace.close();
  }
}

async function ownToken(path: string | undefined): Promise<string> {
  if (!path && !process.env.REINS_LEARNER_TOKEN)
    throw new InputError("A learner needs a token. Name a file with --learner-token; a missing one is made.");
  if (path && !existsSync(path)) {
    await writeFile(path, `${newToken()}\n`, { mode: 0o600, flag: "wx" }).catch((error: unknown) => {
      throw new InputError(`Cannot write a token to ${path}: ${messageOf(error)}.`);
    });
    say(`A new token is in ${path}. Copy it to each station.`);
  }
  const token = await readToken("learner", path);
  if (token.length < LEAST_TOKEN_LENGTH)
    throw new InputError(`The learner's token must have at least ${LEAST_TOKEN_LENGTH} characters.`);
  return token;
}
