import { codeOf, InputError } from "../../protocol/errors.ts";
import type { Replay, Track } from "../../protocol/queries.ts";
import type { Poses, Shape } from "../../protocol/scene.ts";
import { FRAME_TOPIC_PREFIX } from "../../protocol/vision.ts";
import { readPoses, readShapes } from "../robot/scene-messages.ts";
import type { EpisodeFile } from "../workspace/episode-reader.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { Assessors } from "./assessor.ts";

export async function readReplay({ episodes }: Workspace, assessors: Assessors, id: string): Promise<Replay> {
  const read = (): Promise<EpisodeFile> =>
    episodes.read(id, { withMessages: (topic) => !topic.startsWith(FRAME_TOPIC_PREFIX) });
  // Listing finds a file that was renamed, but takes a while in a large workspace.
  const episode = await read()
    .catch(() => episodes.list().then(read))
    .catch((error: unknown) => {
      throw codeOf(error) === "ENOENT" ? new InputError(`There is no episode ${id} in this workspace.`) : error;
    });
  const track = async (quantity: "value" | "reward"): Promise<Track | null> => {
    const assessor = await assessors.newest(quantity);
    const rows = await assessor?.assess(episode, quantity);
    return assessor && rows ? { policy: assessor.card.id, method: assessor.card.method, values: rows.flat() } : null;
  };
  const { header, steps, end } = episode;
  return {
    id: header.id,
    task: header.task,
    steps,
    end,
    ...sceneOf(episode),
    value: await track("value"),
    reward: await track("reward"),
  };
}

function sceneOf({ header, steps, end, messages }: EpisodeFile): { shapes: Shape[]; poses: Poses[] } {
  const { view } = header.task;
  const transforms = messages.filter(({ topic }) => topic === view?.transforms);
  let next = 0;
  let current: Poses = {};
  const poses = [...steps, end].map(({ time }) => {
    // A message may move only some frames. The very first stands in until the robot has been heard from.
    for (; transforms[next] && (next === 0 || transforms[next]!.time <= time); next++)
      current = { ...current, ...readPoses(transforms[next]!.message) };
    return current;
  });
  return { shapes: readShapes(messages.findLast(({ topic }) => topic === view?.markers)?.message), poses };
}
