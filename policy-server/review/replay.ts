import { codeOf, InputError } from "../../protocol/errors.ts";
import type { Replay, Track } from "../../protocol/queries.ts";
import type { Poses, Shape } from "../../protocol/scene.ts";
import { jointsTopic } from "../../protocol/task.ts";
import { FRAME_TOPIC_PREFIX } from "../../protocol/vision.ts";
import { readPoses, readShapes } from "../robot/scene-messages.ts";
import type { RobotModel } from "../robot/urdf.ts";
import type { EpisodeFile } from "../workspace/episode-reader.ts";
import type { Workspace } from "../workspace/workspace.ts";
import type { Assessors, Quantity } from "./assessor.ts";

export async function readReplay(
  { episodes }: Workspace,
  assessors: Assessors,
  id: string,
  model?: RobotModel,
): Promise<Replay> {
  const read = (): Promise<EpisodeFile> =>
    episodes.read(id, { withMessages: (topic) => !topic.startsWith(FRAME_TOPIC_PREFIX) });
  // Listing finds a file that was renamed, but takes a while in a large workspace.
  const episode = await read()
    .catch(() => episodes.list().then(read))
    .catch((error: unknown) => {
      throw codeOf(error) === "ENOENT" ? new InputError(`There is no episode ${id} in this workspace.`) : error;
    });
  const track = async (quantity: Quantity): Promise<Track | null> => {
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
    ...sceneOf(episode, model),
    value: await track("value"),
    reward: await track("reward"),
    weight: await track("weight"),
    keep: await track("keep"),
  };
}

function sceneOf(
  { header: { task }, steps, end, messages }: EpisodeFile,
  model: RobotModel | undefined,
): { shapes: Shape[]; poses: Poses[] } {
  const { view } = task;
  const motions = messages.filter(({ topic }) => topic === view?.transforms || (model && topic === jointsTopic(task)));
  let next = 0;
  let current: Poses = {};
  const poses = [...steps, end].map(({ time }) => {
    // A message may move only some frames. The very first stands in until the robot has been heard from.
    for (; motions[next] && (next === 0 || motions[next]!.time <= time); next++) {
      const { topic, message } = motions[next]!;
      if (topic === view?.transforms) current = { ...current, ...readPoses(message) };
      else model?.receive(message);
    }
    return { ...model?.poses, ...current };
  });
  const links = model?.shapes.map((shape) => ({ ...shape, mesh: shape.mesh && { name: shape.mesh.name } })) ?? [];
  return {
    shapes: [...readShapes(messages.findLast(({ topic }) => topic === view?.markers)?.message), ...links],
    poses,
  };
}
