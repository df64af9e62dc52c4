/** LeRobot data sets, versions 2 and 3. */
import { existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { z } from "zod";
import { type EndReason, endReasonSchema } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { instructionIn } from "../../../protocol/bases.ts";
import { nameIn } from "../../../protocol/operators.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { readImage } from "../../vision/images.ts";
import { readTaskFile } from "../../workspace/task-file.ts";
import { VideoReader } from "../ffmpeg.ts";
import { listed } from "../findings.ts";
import { OWN } from "../lerobot-names.ts";
import type { Field } from "../matching.ts";
import type { Open, Row } from "../source.ts";
import { observed, tabular } from "../tabular.ts";
import { isDepthName } from "../value-names.ts";
import { type Episode, filesIn, findEpisodes, numberInName } from "./lerobot-episodes.ts";
import { type Clip, clipsOf, videoFiles } from "./lerobot-videos.ts";
import { readMetadata } from "./metadata.ts";
import { type ParquetRow, parquetRows } from "./parquet.ts";

const featureSchema = z.object({
  dtype: z.string(),
  shape: z.array(z.int().min(0)),
  names: z.unknown().optional(),
  info: z.unknown().optional(),
  video_info: z.unknown().optional(),
});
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

const NUMERIC = /^(float|u?int|bool)/;
/** The columns that are read by what they are called, and are no state. */
const FLAGS = {
  intervention: /(^|\.)(is_)?intervention$/,
  reward: /^(next\.)?reward$/,
  success: /(^|\.)(is_)?success$/,
};
const BOOKKEEPING = /^(timestamp|(frame_|episode_|task_)?index|next\.done|reins\..*)$/;

export const openLeRobot: Open = async (folder, context) => {
  const info = (await readMetadata(join(folder, "meta", "info.json"), infoSchema))!;
  if (!/^v[23]\./.test(info.codebase_version))
    throw new InputError(`It is LeRobot ${info.codebase_version}, and Reins reads v2 and v3.`);
  const features = Object.entries(info.features);
  const numeric = features.filter(([, { dtype }]) => NUMERIC.test(dtype)).map(([key, each]) => fieldOf(key, each));
  const keys = features
    .map(([key]) => key)
    .sort((a, b) => Number(b.startsWith("next.")) - Number(a.startsWith("next.")));
  const flags = Object.fromEntries(
    Object.entries(FLAGS).map(([flag, pattern]) => [flag, keys.find((key) => pattern.test(key)) ?? ""]),
  ) as DataSet["flags"];
  const isImageLike = (key: string): boolean => info.features[key]!.shape.length > (isDepthName(key) ? 1 : 2);
  const states = numeric.filter(({ key }) => key.startsWith("observation.") && !isImageLike(key));
  states.sort((a, b) => Number(b.key === "observation.state") - Number(a.key === "observation.state"));
  const observation = observed(numeric, states, context);
  const whole = numeric.filter(({ key }) => key === "action");
  const action = whole.length > 0 ? whole : numeric.filter(({ key }) => /^actions$|^action\./.test(key));

  const used = new Set([...[...observation, ...action].map(({ key }) => key), ...Object.values(flags)]);
  const unused = keys.filter(
    (key) => !used.has(key) && !BOOKKEEPING.test(key) && !/^(video|image)$/.test(info.features[key]!.dtype),
  );
  for (const key of unused.filter(isImageLike))
    context.leaveOut(`${key} is an image in plain numbers, and is left out.`);
  if (!unused.every(isImageLike))
    context.leaveOut(`These features are not used: ${listed(unused.filter((key) => !isImageLike(key)))}.`, "routine");

  const episodes = await findEpisodes(
    folder,
    (await filesIn(folder, "videos", "")).map(numberInName).filter(Number.isInteger),
    context,
  );
  const total = episodes.all.reduce((sum, { rows, isListed }) => sum + (isListed ? rows : 0), 0);
  if (total !== (info.total_frames ?? total))
    context.warn(
      `info.json declares ${info.total_frames} frames, and data/ holds ${total}.${total < info.total_frames! ? " Is the copy complete?" : ""}`,
    );
  const layout = { folder, template: info.video_path ?? "", chunkSize: info.chunks_size, fps: info.fps };
  const videos = new Map(
    features.flatMap(([key, { dtype }]) =>
      dtype === "video" && context.options.video !== false
        ? [[key, videoFiles(layout, key, episodes, context)] as const]
        : [],
    ),
  );
  const cameras = features.flatMap(([key, { dtype }]) => (dtype === "image" || videos.get(key)?.size ? key : []));
  const depths = cameras.filter(
    (key) => isDepthName(key) || /is_depth_map":true/.test(JSON.stringify(info.features[key])),
  );
  for (const key of depths)
    context.guess(
      `${key} shows depth. It is kept as a picture of 8 bits, which is no distance, and a task made from it does not learn from it.`,
    );
  const clips = new Map<string, Map<Episode, Clip>>();
  const checkCamera = async (key: string): Promise<void> => {
    if (videos.has(key) && !clips.has(key))
      clips.set(key, await clipsOf(key, videos.get(key)!, info.fps, episodes.doubt, context));
  };

  const taskPath = join(folder, OWN.taskFile);
  const set = { folder, info, episodes: episodes.all, observation, action, flags, clips };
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
      depths,
      checkCamera,
      rows: (wanted) => rowsOf(set, wanted),
    },
    context,
  );
};

/** Names are a list, or a list under a key such as "motors". */
function fieldOf(key: string, { shape, names }: z.infer<typeof featureSchema>): Field {
  const size = shape.reduce((count, length) => count * length, 1);
  const listed = typeof names === "object" && names !== null ? Object.values(names).flat() : [];
  const areNames = listed.every((name) => typeof name === "string" && name) && new Set(listed).size === size;
  return { key, size, names: areNames && listed.length === size ? (listed as string[]) : undefined };
}

type DataSet = {
  readonly folder: string;
  readonly info: Info;
  readonly episodes: readonly Episode[];
  readonly observation: readonly Field[];
  readonly action: readonly Field[];
  readonly flags: Readonly<Record<keyof typeof FLAGS, string>>;
  /** By camera. */
  readonly clips: ReadonlyMap<string, ReadonlyMap<Episode, Clip>>;
};

async function* rowsOf(set: DataSet, cameras: ReadonlyMap<string, string>): AsyncGenerator<Row> {
  const { folder, info, observation, action, flags } = set;
  const columns = new Set([
    ...[...observation, ...action].map(({ key }) => key),
    ...[...cameras.values(), ...Object.values(flags), OWN.time, OWN.human, OWN.mark, "timestamp", "episode_index"],
  ]);
  const videos = new Map<string, { reader: VideoReader; origin: number }>();
  const closeVideos = (): void => videos.forEach(({ reader }, name) => (reader.close(), videos.delete(name)));
  let [at, left] = [-1, 0];
  try {
    for (const file of new Set(set.episodes.map((episode) => episode.file))) {
      for await (const row of parquetRows(join(folder, file), file, (column) => columns.has(column))) {
        if (left === 0) {
          const episode = set.episodes[++at];
          if (!episode) throw new InputError("It changed while it was being imported.");
          left = episode.rows;
          closeVideos();
          for (const [name, key] of cameras) {
            const clip = set.clips.get(key)?.get(episode);
            if (clip)
              videos.set(name, { reader: new VideoReader(clip.path, clip.from, info.fps), origin: clip.origin });
          }
        }
        left--;
        const { name: episode, meta, isListed } = set.episodes[at]!;
        if (!isListed) continue;
        const number = (column: string): number | undefined => numbersOf(row(column))[0];
        const vector = (fields: readonly Field[]): number[] =>
          ([] as number[]).concat(
            ...fields.map(({ key, size }) => {
              const values = numbersOf(row(key));
              if (values.length === size) return values;
              throw new InputError(`In ${file}, ${key} has ${values.length} values, and info.json declares ${size}.`);
            }),
          );
        const timestamp = number("timestamp");
        const frames: Record<string, Frame> = {};
        for (const [name, key] of cameras) {
          const [picture, video] = [(row(key) as { bytes?: Uint8Array } | undefined)?.bytes, videos.get(name)];
          const frame = picture
            ? (await readImage({ format: "", data: picture })).frame
            : await video?.reader.at((timestamp ?? 0) - video.origin);
          if (frame) frames[name] = frame;
        }
        const [human, mark] = [number(OWN.human) ?? number(flags.intervention) ?? -1, number(OWN.mark) ?? 0];
        const last = numbersOf(meta?.(OWN.lastObservation));
        const seen = vector(observation);
        yield {
          episode,
          time: number(OWN.time) ?? timestamp,
          observation: seen,
          action: action.length > 0 ? vector(action) : undefined,
          next: last.length === seen.length ? last : undefined,
          reward: number(flags.reward),
          driver: human < 0 ? undefined : human > 0 ? "human" : "policy",
          mark: mark === 0 ? undefined : mark > 0 ? "good" : "bad",
          operator: nameIn(meta?.(OWN.operator)),
          instruction: instructionIn(meta?.(OWN.instruction) ?? [meta?.("tasks")].flat()[0]),
          outcome: ownOutcome(meta) ?? (number(flags.success) ? "success" : undefined),
          frames,
        };
      }
    }
  } finally {
    closeVideos();
  }
}

function ownOutcome(meta: ParquetRow | undefined): EndReason | undefined {
  const text = meta?.(OWN.outcome);
  return text === undefined ? undefined : endReasonSchema.safeParse(text).data;
}

/** A null inside a list is NaN, so that it is refused and never read as 0. */
function numbersOf(value: unknown): number[] {
  if (value === undefined || value === null) return [];
  if (!Array.isArray(value)) return [Number(value)];
  return (value.some(Array.isArray) ? value.flat(Infinity) : value).map((each) => Number(each ?? NaN));
}
