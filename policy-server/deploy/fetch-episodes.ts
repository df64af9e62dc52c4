/** Brings the episodes that a runner drove alone into a workspace. Each leaves the runner only once it is on this disk. */
import { join } from "node:path";
import { z } from "zod";
import { EPISODE_VERSION, episodeEndSchema, type EpisodeHeader, stepSchema } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { RUNNER_OPERATOR } from "../../protocol/guard.ts";
import { taskMismatch, taskSchema } from "../../protocol/task.ts";
import { FRAME_TOPIC_PREFIX } from "../../protocol/vision.ts";
import { readImage } from "../vision/images.ts";
import { type EpisodePart, writeEpisodeFile } from "../workspace/episode-file.ts";
import { crashAfter } from "../workspace/episode-reader.ts";
import { parseStored } from "../workspace/files.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { RunnerLog } from "./runner-log.ts";

const LOG_VERSION = 1;
const UNJUDGED = "Its time ran out, and the task has no success topic by which the runner could judge it.";

const headerSchema = z.object({
  startedAt: z.string(),
  task: taskSchema,
  policy: z.object({ id: z.string(), createdAt: z.string().nullable() }),
});
const lineSchema = z.union([
  z.object({
    step: stepSchema.pick({ time: true, observation: true, proposal: true, plan: true, action: true }),
    frames: z.record(z.string(), z.unknown()),
  }),
  z.object({ end: episodeEndSchema.omit({ reward: true }) }),
]);

/** The runner's file is at fault, and not the link or this disk. */
class UnusableEpisode extends InputError {}

export type Fetched = { readonly added: string[]; readonly left: number };

/** The caller holds the workspace's lock, or `takeNumber` asks its holder. An episode that cannot be used stays where it is. */
export async function fetchEpisodes(
  log: RunnerLog,
  workspace: Workspace,
  takeNumber: () => Promise<number> | number = () => workspace.episodes.takeNumbers(1),
): Promise<Fetched> {
  const known = new Set((await workspace.episodes.list()).map(({ id }) => id));
  const added: string[] = [];
  let left = 0;
  for (const id of log.ids) {
    try {
      if (!known.has(id) && (await fetchOne(id, linesOf(log.read(id)), workspace, takeNumber))) added.push(id);
      await log.forget(id);
    } catch (error) {
      if (!(error instanceof UnusableEpisode)) throw error;
      workspace.warn(`The runner's episode ${id} is not fetched: ${error.message}`);
      left++;
    }
  }
  return { added, left };
}

/** False if a crash cut it before its first line was whole. */
async function fetchOne(
  id: string,
  lines: AsyncGenerator<string>,
  workspace: Workspace,
  takeNumber: () => Promise<number> | number,
): Promise<boolean> {
  const first = await lines.next();
  if (first.done) return false;
  const { startedAt, task, policy } = unlessDamaged(() => parseStored("It", first.value, headerSchema, LOG_VERSION));
  const mismatch = taskMismatch(workspace.task, task);
  if (mismatch) throw new UnusableEpisode(`it is of another task, and ${mismatch}.`);
  const room = await workspace.episodes.lackOfRoom();
  if (room) throw new InputError(room);
  // Another workspace's v0003 must not be credited to ours.
  const own = await workspace.policies.card(policy.id).catch(() => undefined);
  const version = own?.createdAt === policy.createdAt ? policy.id : null;
  const identity = { id, number: await takeNumber(), startedAt, operator: RUNNER_OPERATOR };
  const header: EpisodeHeader = { version: EPISODE_VERSION, ...identity, kind: "run", task };
  await workspace.arrivals.add((staging) =>
    writeEpisodeFile(join(staging, `${id}.mcap`), header, partsOf(lines, header, version)),
  );
  return true;
}

async function* partsOf(
  lines: AsyncIterable<string>,
  { task }: EpisodeHeader,
  policy: string | null,
): AsyncGenerator<EpisodePart> {
  let time = 0;
  for await (const text of lines) {
    const line = unlessDamaged(() => lineSchema.parse(JSON.parse(text)));
    if ("end" in line) {
      // A time-out would count against the policy, though it may have succeeded.
      const isUnjudged = line.end.reason === "timeout" && !task.success;
      yield { end: { ...line.end, reward: null, ...(isUnjudged && { reason: "reset", cause: UNJUDGED }) } };
      return;
    }
    ({ time } = line.step);
    for (const [camera, image] of Object.entries(line.frames)) {
      const { frame } = await readImage(image).catch((error: unknown) => {
        throw new UnusableEpisode(`a frame of "${camera}" cannot be read (${messageOf(error)}).`);
      });
      yield {
        message: { topic: FRAME_TOPIC_PREFIX + camera, type: "sensor_msgs/CompressedImage", time, message: frame },
      };
    }
    yield { step: { ...line.step, input: null, driver: "policy", policy, reward: null } };
  }
  yield { end: crashAfter(time) };
}

/** A last line with no end is one that a crash cut short. */
async function* linesOf(parts: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const part of parts) {
    const lines = decoder.decode(part, { stream: true }).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    yield* lines;
  }
}

function unlessDamaged<Value>(read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw new UnusableEpisode(error instanceof InputError ? error.message : "its file is damaged.");
  }
}
