/** HDF5 files in the layouts of robomimic, Isaac Lab, robosuite, Minari and D4RL. */
import { basename, dirname, extname, join, resolve } from "node:path";
import { type Dataset, File, Group, ready } from "h5wasm/node";
import { z } from "zod";
import { endReasonSchema } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { instructionIn } from "../../../protocol/bases.ts";
import { nameIn } from "../../../protocol/operators.ts";
import { parseTask } from "../../workspace/task-file.ts";
import type { Range } from "../draft-task.ts";
import { listed } from "../findings.ts";
import type { Context, Open, Row } from "../source.ts";
import { observed, type Table, tabular } from "../tabular.ts";
import { isClockName, isDepthName } from "../value-names.ts";
import {
  type Arrays,
  arraysOf,
  contentOf,
  differ,
  fieldOf,
  reportUnused,
  rowReader,
  rowsOf,
  type Stored,
} from "./arrays.ts";
import { arraysIn, groupsIn, isJpegs, textOf } from "./hdf5-groups.ts";
import { readMetadata } from "./metadata.ts";
import { namedArrays } from "./named-arrays.ts";
import { asPictures, isImageLike } from "./pictures.ts";

const frequency = z.number().positive().optional();
const environmentSchema = z.object({
  env_name: z.string().optional(),
  control_freq: frequency,
  env_kwargs: z.object({ control_freq: frequency }).optional(),
  /** Isaac Lab's step of physics, and how many of them make a step of the policy. */
  sim_args: z.object({ dt: frequency, decimation: frequency }).optional(),
});
const boxSchema = z.object({ low: z.array(z.number()), high: z.array(z.number()) });

type Layout = Pick<Table, "format" | "name" | "rate" | "limits" | "ownTask"> & {
  readonly episodes: readonly Group[];
  /** `seen` are the candidates for the observation, and `nextOf` finds one of them a step later. */
  partsOf(
    all: readonly Stored[],
    episode: Group,
  ): Omit<Arrays, "observation" | "next" | "cameras"> & {
    readonly seen: readonly Stored[];
    readonly nextOf?: (array: Stored) => Stored | undefined;
  };
  /** Sets the outcome of an episode's last row, where the layout has a way of its own. */
  finish?(last: Row, episode: Group, all: readonly Stored[]): void;
};

export const openHdf5: Open = async (path, context) => {
  (await ready).activate_throwing_error_handler();
  const file = new File(resolve(path), "r");
  try {
    const name = basename(path, extname(path));
    const data = file.get("data");
    const [demos, episodes] = [data instanceof Group ? groupsIn(data, /./) : [], groupsIn(file, /^episode_\d+$/)];
    const table =
      demos.length > 0
        ? tableOf(robomimic(name, data as Group, demos), context)
        : episodes.length > 0
          ? tableOf(await minari(path, episodes), context)
          : namedArrays("D4RL", name, arraysIn(file), context);
    return tabular({ ...table, close: () => void file.close() }, context);
  } catch (error) {
    file.close();
    throw error;
  }
};

function parsed<T>(schema: z.ZodType<T>, json: unknown): T | undefined {
  try {
    return schema.parse(JSON.parse(String(json)));
  } catch {
    return undefined;
  }
}

const named = (all: readonly Stored[], ...keys: string[]): Stored | undefined =>
  keys.map((key) => all.find((array) => array.key === key)).find(Boolean);
const under = (all: readonly Stored[], name: string): Stored[] =>
  all.filter(({ key }) => key === name || key.startsWith(`${name}/`));

function robomimic(name: string, data: Group, episodes: readonly Group[]): Layout {
  const environment = parsed(environmentSchema, textOf(data, "env_args") ?? textOf(data, "env_info"));
  const task = textOf(data, "reins_task");
  const { dt, decimation = 1 } = environment?.sim_args ?? {};
  return {
    format: episodes[0]!.get("obs") ? "robomimic" : "robosuite",
    name: environment?.env_name ?? name,
    rate:
      environment?.env_kwargs?.control_freq ??
      environment?.control_freq ??
      (dt && Number((1 / (dt * decimation)).toPrecision(6))),
    ownTask: task === undefined ? undefined : parseTask(task, "Its task"),
    episodes,
    partsOf: (all, episode) => ({
      seen: under(all, "obs").length > 0 ? under(all, "obs") : under(all, "states"),
      nextOf: ({ key }) => named(all, `next_${key}`),
      action: under(all, "actions"),
      reward: textOf(episode, "rewards") === "none" ? undefined : named(all, "rewards"),
      time: named(all, "time", "timestamps", "timestamp"),
      success: named(all, "success", "successes", "is_success"),
      human: named(all, "human", "interventions"),
      mark: named(all, "marks"),
    }),
    finish(last, episode, all) {
      const dones = named(all, "dones");
      const isDone = dones && Number(dones.read(dones.shape[0]! - 1, dones.shape[0]!)[0]) === 1;
      const stated = episode.attrs.success?.value as string | number | boolean | undefined;
      // A done may only mean that the data stops. With the sparse reward beside it, it is a success.
      last.outcome =
        endReasonSchema.safeParse(textOf(episode, "outcome")).data ??
        (stated === undefined ? undefined : /^(1|true)$/i.test(String(stated)) ? "success" : "failure") ??
        last.outcome ??
        (isDone && last.reward === 1 ? "success" : undefined);
      last.operator = nameIn(textOf(episode, "operator"));
      last.instruction = instructionIn(textOf(episode, "instruction"));
      if (textOf(episode, "last_observation") === "repeated") last.next = undefined;
    },
  };
}

async function minari(path: string, episodes: readonly Group[]): Promise<Layout> {
  const metadata = await readMetadata(
    join(dirname(path), "metadata.json"),
    z.object({ dataset_id: z.string().optional(), action_space: z.string().optional() }),
  );
  const box = parsed(boxSchema, metadata?.action_space);
  const limits = box?.low.map((min, at): Range => ({ min, max: box.high[at] ?? min }));
  return {
    format: "Minari",
    name: metadata?.dataset_id ?? basename(path, extname(path)),
    limits: limits?.every(({ min, max }) => min <= 0 && max >= 0 && min < max) ? limits : undefined,
    episodes,
    partsOf: (all) => ({
      seen: under(all, "observations"),
      action: under(all, "actions"),
      reward: named(all, "rewards"),
      success: named(all, "infos/success", "infos/is_success"),
      ends: [
        ["terminated", named(all, "terminations")],
        ["timeout", named(all, "truncations")],
      ],
    }),
  };
}

/** MuJoCo's flattened state begins with the simulator's time. */
function beginsWithClock(states: Stored): boolean {
  if (states.key !== "states" || states.shape.length !== 2 || states.shape[0]! < 3 || states.shape[1]! < 2)
    return false;
  const read = rowReader(states);
  const steps = Array.from({ length: states.shape[0]! - 1 }, (_, row) => read(row + 1)[0]! - read(row)[0]!);
  return steps.every((step) => step > 0 && step <= 1 && Math.abs(step / steps[0]! - 1) < 0.01);
}

function tableOf(layout: Layout, context: Context): Table {
  const first = arraysIn(layout.episodes[0]!);
  const { seen, nextOf: nextInFirst, ...firstParts } = layout.partsOf(first, layout.episodes[0]!);
  const { action } = firstParts;
  const short = (key: string): string => key.replace(/^obs(ervations)?\//, "");
  const pictures = seen.filter((array) => asPictures(array) ?? isJpegs(array));
  const usual = seen.filter((array) => !pictures.includes(array) && !isImageLike(array));
  const fields = (arrays: readonly Stored[]): (Table["action"][number] & { path: string })[] =>
    arrays.map((array) => ({ ...fieldOf(array), key: short(array.key), path: array.key }));
  const states = seen.find(beginsWithClock);
  const clock = states ?? seen.find((array) => isClockName(array.key) && fieldOf(array).size === 1);
  const observation = observed(fields(first), fields(usual), context).map((field) =>
    field.path === states?.key ? { ...field, clocks: [0] } : field,
  );
  const used = [
    ...arraysOf({ ...firstParts, observation: pictures }),
    ...observation.map(({ path }) => named(first, path)!),
  ];
  const taken = new Set([
    ...used,
    ...seen.map((array) => nextInFirst?.(array)),
    named(first, "dones"),
    layout.ownTask && named(first, "rewards"),
  ]);
  reportUnused(
    first.filter((array) => !taken.has(array)),
    isImageLike,
    context,
  );
  const totalRows = (key: string): number =>
    layout.episodes.reduce((sum, episode) => sum + ((episode.get(key) as Dataset | null)?.shape?.[0] ?? 0), 0);

  async function* rows(cameras: ReadonlyMap<string, string>): AsyncGenerator<Row> {
    const [unchained, miscounted] = [new Set<string>(), new Set<string>()];
    for (const episode of layout.episodes) {
      const [name, all] = [basename(episode.path), arraysIn(episode)];
      const like = (path: string): Stored => {
        const [model, found] = [named(first, path)!, named(all, path)];
        if (found && (pictures.includes(model) || fieldOf(found).size === fieldOf(model).size)) return found;
        throw new InputError(`In ${name}, ${path} is missing or has another shape than in the first episode.`);
      };
      const { nextOf, ...parts } = layout.partsOf(all, episode);
      const arrays = observation.map(({ path }) => like(path));
      const next = arrays.flatMap((array) => nextOf?.(array) ?? []);
      const pathOf = (key: string): string => pictures.find((array) => short(array.key) === key)!.key;
      let [last, steps]: [Row | undefined, number] = [undefined, 0];
      for await (const row of rowsOf(name, {
        ...parts,
        observation: arrays,
        time: parts.time ?? (clock && like(clock.key)),
        action: action.map(({ key }) => like(key)),
        next: next.length === arrays.length ? next : [],
        cameras: new Map(
          [...cameras].map(([camera, key]) => [camera, asPictures(like(pathOf(key))) ?? like(pathOf(key))]),
        ),
      })) {
        if (last?.next && differ(last.next, row.observation)) unchained.add(name);
        if (last) yield last;
        [last, steps] = [row, steps + 1];
      }
      if (!last) continue;
      const { success } = parts;
      if (success && Number(success.read(success.shape[0]! - 1, success.shape[0]!)[0])) last.outcome = "success";
      layout.finish?.(last, episode, all);
      const declared = Number(episode.attrs.num_samples?.value ?? steps);
      if (declared !== steps) miscounted.add(`${name} (${steps}, not ${declared})`);
      yield last;
    }
    if (unchained.size > 0)
      context.warn(
        `The next observations disagree with the rows that follow in ${listed([...unchained])}. The rows are used.`,
      );
    if (miscounted.size > 0)
      context.warn(`The number of rows is not what num_samples says in ${listed([...miscounted])}.`);
  }

  return {
    ...layout,
    contents: first.map((array) => contentOf(array, totalRows(array.key))),
    observation,
    action: action.map(fieldOf),
    hasUnorderedKeys: true,
    cameras: pictures.map(({ key }) => short(key)),
    depths: pictures.map(({ key }) => short(key)).filter(isDepthName),
    rows,
  };
}
