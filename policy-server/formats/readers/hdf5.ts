/** HDF5 files in the layouts of robomimic, robosuite, Minari and D4RL. */
import { basename, dirname, extname, join, resolve } from "node:path";
import { Float16Array } from "@petamoriken/float16";
import { Dataset, File, Group, ready } from "h5wasm/node";
import { z } from "zod";
import { endReasonSchema } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { instructionIn } from "../../../protocol/bases.ts";
import { nameIn } from "../../../protocol/operators.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { parseTask } from "../../workspace/task-file.ts";
import type { Range } from "../draft-task.ts";
import { type Context, naturally, type Open, type Row } from "../source.ts";
import { observed, type Table, tabular } from "../tabular.ts";
import {
  type Arrays,
  contentOf,
  fieldOf,
  isPictures,
  namedArrays,
  rowsOf,
  type Stored,
  type Values,
} from "./arrays.ts";
import { readMetadata } from "./metadata.ts";

/** HDF5's classes of data. */
const CLASSES = { integer: 0, float: 1, enumeration: 8, variableLength: 9 };

const frequency = z.number().positive().optional();
const environmentSchema = z.object({
  env_name: z.string().optional(),
  control_freq: frequency,
  env_kwargs: z.object({ control_freq: frequency }).optional(),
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
  finish(last: Row, episode: Group, all: readonly Stored[]): void;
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

function groupsIn(parent: Group, pattern: RegExp): Group[] {
  const names = parent.keys().filter((name) => pattern.test(name));
  requireWithin("episodes", names.length, "The number of its groups");
  return names.sort(naturally).flatMap((name) => [parent.get(name)].filter((child) => child instanceof Group));
}

/** Every array of numbers under a group, by its path from there. Links to other files are not followed. */
function arraysIn(group: Group, prefix = "", depth = 1): Stored[] {
  requireWithin("nesting", depth, "The nesting of its groups");
  return group
    .keys()
    .sort(naturally)
    .flatMap((name): Stored[] => {
      const child = group.get(name);
      if (child instanceof Group) return arraysIn(child, `${prefix}${name}/`, depth + 1);
      if (!(child instanceof Dataset) || !child.shape?.length) return [];
      const { type, size, signed } = child.metadata;
      if (!Object.values(CLASSES).includes(type)) return [];
      const isRagged = type === CLASSES.variableLength;
      const isHalf = type === CLASSES.float && size === 2;
      // h5wasm reads no half floats, but gives their bits if it takes them for integers.
      if (isHalf) Object.defineProperty(child, "metadata", { value: { ...child.metadata, type: CLASSES.integer } });
      const read = (start: number, end: number): Values => {
        const values = child.slice([[start, end]]);
        if (isHalf) return new Float16Array((values as Uint16Array).buffer);
        return (isRagged ? (values as unknown[])[0] : values) as Values;
      };
      const isBytes = isRagged || (type === CLASSES.integer && size === 1 && !signed);
      return [{ key: prefix + name, shape: child.shape, isBytes, read }];
    });
}

/** Minari keeps pictures as JPEG files, one a row. */
function isJpegs(array: Stored): boolean {
  if (!array.isBytes || array.shape.length > 2 || !array.shape[0]) return false;
  const first = array.read(0, 1);
  return first[0] === 0xff && first[1] === 0xd8 && first[2] === 0xff;
}

function textOf(group: Group, attribute: string): string | undefined {
  const value = group.attrs[attribute]?.value;
  return typeof value === "string" ? value : undefined;
}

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
  return {
    format: episodes[0]!.get("obs") ? "robomimic" : "robosuite",
    name: environment?.env_name ?? name,
    rate: environment?.env_kwargs?.control_freq ?? environment?.control_freq,
    ownTask: task === undefined ? undefined : parseTask(task, "Its task"),
    episodes,
    partsOf: (all, episode) => ({
      seen: under(all, "obs").length > 0 ? under(all, "obs") : under(all, "states"),
      nextOf: ({ key }) => named(all, `next_${key}`),
      action: under(all, "actions"),
      reward: textOf(episode, "rewards") === "none" ? undefined : named(all, "rewards"),
      time: named(all, "time"),
      human: named(all, "human", "interventions"),
      mark: named(all, "marks"),
    }),
    finish(last, episode, all) {
      const dones = named(all, "dones");
      const isDone = dones && Number(dones.read(dones.shape[0]! - 1, dones.shape[0]!)[0]) === 1;
      // A done may only mean that the data stops. With the sparse reward beside it, it is a success.
      last.outcome =
        endReasonSchema.safeParse(textOf(episode, "outcome")).data ??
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
      ends: [
        ["terminated", named(all, "terminations")],
        ["timeout", named(all, "truncations")],
      ],
    }),
    finish(last, _, all) {
      const flags = named(all, "infos/success", "infos/is_success");
      if (flags && Number(flags.read(flags.shape[0]! - 1, flags.shape[0]!)[0])) last.outcome = "success";
    },
  };
}

function tableOf(layout: Layout, context: Context): Table {
  const first = arraysIn(layout.episodes[0]!);
  const { seen, action } = layout.partsOf(first, layout.episodes[0]!);
  const short = (key: string): string => key.replace(/^obs(ervations)?\//, "");
  const pictures = seen.filter((array) => isPictures(array) || isJpegs(array));
  // Depth images and point clouds are no state.
  const usual = seen.filter((array) => !pictures.includes(array) && array.shape.length <= 3);
  const fields = (arrays: readonly Stored[]): (Table["action"][number] & { path: string })[] =>
    arrays.map((array) => ({ ...fieldOf(array), key: short(array.key), path: array.key }));
  const observation = observed(fields(first), fields(usual), context);
  const totalRows = (key: string): number =>
    layout.episodes.reduce((sum, episode) => sum + ((episode.get(key) as Dataset | null)?.shape?.[0] ?? 0), 0);

  async function* rows(cameras: ReadonlyMap<string, string>): AsyncGenerator<Row> {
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
      let last: Row | undefined;
      for await (const row of rowsOf(name, {
        ...parts,
        observation: arrays,
        action: action.map(({ key }) => like(key)),
        next: next.length === arrays.length ? next : [],
        cameras: new Map([...cameras].map(([camera, key]) => [camera, like(pathOf(key))])),
      })) {
        if (last) yield last;
        last = row;
      }
      if (!last) continue;
      layout.finish(last, episode, all);
      yield last;
    }
  }

  return {
    ...layout,
    contents: first.map((array) => contentOf(array, totalRows(array.key))),
    observation,
    action: action.map(fieldOf),
    cameras: pictures.map(({ key }) => short(key)),
    rows,
  };
}
