/** What a version has learned, over two observed values, with all else at its median in the logs. */
import { InputError } from "../../protocol/errors.ts";
import { quantile } from "../../protocol/numbers.ts";
import type { FieldMap, MapRequest } from "../../protocol/queries.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { taskMismatch } from "../../protocol/task.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { Assessor } from "./assessor.ts";

const POINTS = 30;
/** The newest of those that it learned from. */
const EPISODES_READ = 200;

export async function mapFields(workspace: Workspace, { policy, quantity, fields }: MapRequest): Promise<FieldMap> {
  const card = await workspace.policies.card(policy);
  if (!card.assesses?.includes(quantity))
    throw new InputError(
      `${card.id} (${card.method}) has no ${quantity} to map.${quantity === "thinness" ? " Train state-action-regularization." : ""}`,
    );
  if (card.encoder) throw new InputError(`${card.id} looks at images, so two values cannot make a map of it.`);
  const [x = 0, y = Math.min(1, card.observation.length - 1)] = (fields ?? []).map((name) => {
    const at = card.observation.indexOf(name);
    if (at < 0) throw new InputError(`${card.id} observes no "${name}".${didYouMean(name, card.observation)}`);
    return at;
  });

  const learned = new Set(await workspace.episodesBehind(card));
  const steps = [];
  for (const { id } of (await workspace.episodes.list()).filter(({ id }) => learned.has(id)).slice(-EPISODES_READ)) {
    const episode = await workspace.episodes.read(id);
    if (!taskMismatch(card.task, episode.header.task)) steps.push(episode.steps);
  }
  const logged = steps.flat();
  if (logged.length === 0)
    throw new InputError(`None of the episodes that ${card.id} learned from is in this workspace.`);
  const column = (kind: "observation" | "action", at: number): number[] => logged.map((step) => step[kind][at] ?? 0);
  const usual = card.observation.map((_, at) => quantile(column("observation", at), 0.5));
  const action = card.action.map((_, at) => quantile(column("action", at), 0.5));
  const [across, up] = [x, y].map((at) => ({
    name: card.observation[at]!,
    low: quantile(column("observation", at), 0),
    high: quantile(column("observation", at), 1),
  })) as [FieldMap["x"], FieldMap["y"]];
  const along = ({ low, high }: FieldMap["x"], point: number): number => low + ((point + 0.5) / POINTS) * (high - low);
  const observation = Array.from({ length: POINTS ** 2 }, (_, point) =>
    usual
      .with(y, along(up, Math.floor(point / POINTS)))
      .with(x, along(across, point % POINTS))
      .concat(card.frozen ? action : []),
  );

  const assessor = await Assessor.load(workspace, card);
  if (!assessor) throw new InputError(`What ${card.id} learned besides its policy is missing from this workspace.`);
  try {
    const values = (await assessor.assessRows(
      { observation, next: observation, action: observation.map(() => action) },
      quantity,
    ))!.flat();
    const rows = Array.from({ length: POINTS }, (_, row) => values.slice(row * POINTS, (row + 1) * POINTS));
    return { policy: card.id, quantity, fields: card.observation, x: across, y: up, values: rows };
  } finally {
    await assessor.dispose();
  }
}
