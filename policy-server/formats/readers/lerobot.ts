/** LeRobot data sets, versions 2 and 3. */
import { existsSync } from "node:fs";
import { readdir, readFile } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { z } from "zod";
import { type EndReason, endReasonSchema } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { instructionIn } from "../../../protocol/bases.ts";
import { nameIn } from "../../../protocol/operators.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { readImage } from "../../vision/images.ts";
import { pathWithin, unlessMissing } from "../../workspace/files.ts";
import { readTaskFile } from "../../workspace/task-file.ts";
import { decodeText } from "../../workspace/text.ts";
import { requireFfmpeg, VideoReader } from "../ffmpeg.ts";
import { OWN } from "../lerobot-names.ts";
import { type Context, naturally, type Open, type Row } from "../source.ts";
import { type Field, observed, tabular } from "../tabular.ts";
import { readMetadata } from "./metadata.ts";
import { type ParquetRow, parquetRows } from "./parquet.ts";

const featureSchema = z.object({ dtype: z.string(), shape: z.array(z.int().min(0)), names: z.unknown().optional() });
const infoSchema = z.object({
  codebase_version: z.string(),
  robot_type: z.string().nullish(),
  fps: z.number().positive(),
  total_frames: z.int().optional(),
  chunks_size: z.int().positive().default(1000),
  video_path: z.string().nullish(),
  features: z.record(z.string(), featureSchema),
});
type Info = z.infer<typeof infoSchema>;
type Clip = { readonly path: string; readonly from: number };

const NUMERIC = /^(float|u?int|bool)/;
const INTERVENTION = /(^|\.)(is_)?intervention$/;

export const openLeRobot: Open = async (folder, context) => {
  const info = (await readMetadata(join(folder, "meta", "info.json"), infoSchema))!;
  if (!/^v[23]\./.test(info.codebase_version))
    throw new InputError(`It is LeRobot ${info.codebase_version}, and Reins reads v2 and v3.`);
  const features = Object.entries(info.features);
  const numeric = features.filter(([, { dtype }]) => NUMERIC.test(dtype)).map(([key, each]) => fieldOf(key, each));
  const states = numeric.filter(({ key }) => key.startsWith("observation.") && info.features[key]!.shape.length < 3);
  states.sort((a, b) => Number(b.key === "observation.state") - Number(a.key === "observation.state"));
  const observation = observed(numeric, states, context);
  const whole = numeric.filter(({ key }) => key === "action");
  const action = whole.length > 0 ? whole : numeric.filter(({ key }) => /^actions$|^action\./.test(key));

  const files = await parquetFiles(folder, "data");
  if (files.length === 0) throw new InputError("It has no Parquet file in data/.");
  const episodes = new Map<number, ParquetRow>();
  for (const name of await parquetFiles(folder, join("meta", "episodes")))
    for await (const row of parquetRows(join(folder, name), name, (column) => !column.startsWith("stats/")))
      episodes.set(Number(row("episode_index")), row);

  const clipOf = (key: string, index: number): Clip | undefined => {
    const own = (column: string): number => Number(episodes.get(index)?.(`videos/${key}/${column}`) ?? 0);
    const values: Record<string, number | string> = {
      ...{ video_key: key, episode_index: index, episode_chunk: Math.floor(index / info.chunks_size) },
      ...{ chunk_index: own("chunk_index"), file_index: own("file_index") },
    };
    const name = (info.video_path ?? "").replace(/\{(\w+)(?::0(\d)d)?\}/g, (_, field: string, width = "0") =>
      String(values[field]).padStart(Number(width), "0"),
    );
    const path = pathWithin(folder, name, "data set");
    return name && existsSync(path) ? { path, from: own("from_timestamp") } : undefined;
  };
  const indices =
    episodes.size > 0 ? [...episodes.keys()] : files.map((name) => Number(/(\d+)\.parquet$/.exec(name)?.[1]));
  const cameras = features
    .filter(([key, { dtype }]) => {
      if (dtype !== "video" || context.options.video === false) return dtype === "image";
      const absent = indices.filter((index) => !clipOf(key, index)).length;
      if (absent === indices.length) context.warn(`The video ${key} is declared and is not there, so it is left out.`);
      else if (absent > 0) context.warn(`The video ${key} is not there for ${absent} of ${indices.length} episodes.`);
      if (absent < indices.length) requireFfmpeg("Or leave the video out with --no-video.");
      return absent < indices.length;
    })
    .map(([key]) => key);

  const taskPath = join(folder, OWN.taskFile);
  const set = { folder, info, files, episodes, tasks: await tasksOfVersion2(folder), observation, action, clipOf };
  return tabular(
    {
      format: `LeRobot ${info.codebase_version}`,
      name: info.robot_type ?? basename(resolve(folder)),
      rate: info.fps,
      contents: features.map(([name, { dtype, shape }]) => ({
        name,
        type: `${dtype}, ${shape.join(" by ")}`,
        count: dtype === "video" && !cameras.includes(name) ? 0 : (info.total_frames ?? null),
      })),
      ownTask: existsSync(taskPath) ? await readTaskFile(taskPath) : undefined,
      observation,
      action,
      cameras,
      rows: (wanted) => rowsOf(set, wanted, context),
    },
    context,
  );
};

/** By episode. Version 3 has them in its table of episodes. */
async function tasksOfVersion2(folder: string): Promise<Map<unknown, unknown>> {
  const bytes = await unlessMissing(readFile(join(folder, "meta", "episodes.jsonl")));
  const lines = bytes ? decodeText(bytes).split("\n") : [];
  return new Map(
    lines.flatMap((line) => {
      try {
        const { episode_index: index, tasks } = JSON.parse(line) as Record<string, unknown>;
        return [[index, tasks] as const];
      } catch {
        // The steps do not depend on this file.
        return [];
      }
    }),
  );
}

/** Names are a list, or a list under a key such as "motors". */
function fieldOf(key: string, { shape, names }: z.infer<typeof featureSchema>): Field {
  const size = shape.reduce((count, length) => count * length, 1);
  const listed = typeof names === "object" && names !== null ? Object.values(names).flat() : [];
  const areNames = listed.every((name) => typeof name === "string" && name) && new Set(listed).size === size;
  return { key, size, names: areNames && listed.length === size ? (listed as string[]) : undefined };
}

async function parquetFiles(folder: string, within: string): Promise<string[]> {
  const names = (await unlessMissing(readdir(join(folder, within), { recursive: true }))) ?? [];
  requireWithin("files", names.length, "The number of its files");
  const isData = (name: string): boolean => name.endsWith(".parquet") && !basename(name).startsWith(".");
  return names
    .filter(isData)
    .sort(naturally)
    .map((name) => join(within, name));
}

type DataSet = {
  readonly folder: string;
  readonly info: Info;
  readonly files: readonly string[];
  readonly episodes: ReadonlyMap<number, ParquetRow>;
  readonly tasks: ReadonlyMap<unknown, unknown>;
  readonly observation: readonly Field[];
  readonly action: readonly Field[];
  clipOf(key: string, episode: number): Clip | undefined;
};

async function* rowsOf(set: DataSet, cameras: ReadonlyMap<string, string>, { warn }: Context): AsyncGenerator<Row> {
  const { folder, info, observation, action } = set;
  const intervention = Object.keys(info.features).find((key) => INTERVENTION.test(key)) ?? "";
  const columns = new Set([
    ...[...observation, ...action].map(({ key }) => key),
    ...[...cameras.values(), intervention, OWN.time, OWN.human, OWN.mark],
    ...["episode_index", "timestamp", "next.reward", "next.success"],
  ]);
  const videos = new Map<string, VideoReader>();
  const closeVideos = (): void => videos.forEach((video, name) => (video.close(), videos.delete(name)));
  let [current, count] = [NaN, 0];
  try {
    for (const file of set.files) {
      for await (const row of parquetRows(join(folder, file), file, (column) => columns.has(column))) {
        const number = (column: string): number | undefined => numbersOf(row(column))[0];
        const vector = (fields: readonly Field[]): number[] =>
          fields.flatMap(({ key, size }) => {
            const values = numbersOf(row(key));
            if (values.length === size) return values;
            throw new InputError(`In ${file}, ${key} has ${values.length} values, and info.json declares ${size}.`);
          });
        const [index, timestamp] = [number("episode_index"), number("timestamp")];
        if (index === undefined) throw new InputError(`${file} has no episode_index.`);
        if (index !== current) {
          closeVideos();
          for (const [name, key] of cameras) {
            const clip = info.features[key]!.dtype === "video" && set.clipOf(key, index);
            if (clip) videos.set(name, new VideoReader(clip.path, clip.from, info.fps));
          }
        }
        [current, count] = [index, count + 1];
        const frames: Record<string, Frame> = {};
        for (const [name, key] of cameras) {
          const picture = (row(key) as { bytes?: Uint8Array } | undefined)?.bytes;
          const frame = picture
            ? (await readImage({ format: "", data: picture })).frame
            : await videos.get(name)?.at(timestamp ?? 0);
          if (frame) frames[name] = frame;
        }
        const [human, mark] = [number(OWN.human) ?? number(intervention) ?? -1, number(OWN.mark) ?? 0];
        const meta = set.episodes.get(index);
        const last = numbersOf(meta?.(OWN.lastObservation));
        const seen = vector(observation);
        yield {
          episode: String(index),
          time: number(OWN.time) ?? timestamp,
          observation: seen,
          action: action.length > 0 ? vector(action) : undefined,
          next: last.length === seen.length ? last : undefined,
          reward: number("next.reward"),
          driver: human < 0 ? undefined : human > 0 ? "human" : "policy",
          mark: mark === 0 ? undefined : mark > 0 ? "good" : "bad",
          operator: nameIn(meta?.(OWN.operator)),
          instruction: instructionIn(meta?.(OWN.instruction) ?? [meta?.("tasks") ?? set.tasks.get(index)].flat()[0]),
          outcome: ownOutcome(meta) ?? (number("next.success") ? "success" : undefined),
          frames,
        };
      }
    }
  } finally {
    closeVideos();
  }
  if (count !== (info.total_frames ?? count))
    warn(`info.json declares ${info.total_frames} frames, and data/ holds ${count}. Is the copy complete?`);
}

function ownOutcome(meta: ParquetRow | undefined): EndReason | undefined {
  const text = meta?.(OWN.outcome);
  return text === undefined ? undefined : endReasonSchema.safeParse(text).data;
}

/** A null inside a list is NaN, so that it is refused and never read as 0. */
function numbersOf(value: unknown): number[] {
  if (value === undefined || value === null) return [];
  return Array.isArray(value) ? value.flat(Infinity).map((each) => Number(each ?? NaN)) : [Number(value)];
}
