/** A LeRobot v3 data set. */
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { rewardAfter } from "../../../protocol/episode.ts";
import { operatorOf } from "../../../protocol/operators.ts";
import { componentNames, instructionOf, type Selection } from "../../../protocol/task.ts";
import { decodeFrame } from "../../vision/images.ts";
import { toJson } from "../../workspace/files.ts";
import { pixelFormat, requireFfmpeg, writeVideo } from "../ffmpeg.ts";
import { OWN } from "../lerobot-names.ts";
import { humanCodes, markCodes, type Outgoing, picturesOf, type Shipment, type Size, type Writer } from "./outgoing.ts";
import { type Column, type Columns, ParquetFile } from "./parquet.ts";
import { Statistics } from "./statistics.ts";

const FILES_PER_CHUNK = 1000;
const DATA_FILE_MB = 100;
const PLACE = "chunk-{chunk_index:03d}/file-{file_index:03d}";
/** Every so many pixels count towards a camera's statistics. */
const PIXEL_STRIDE = 997;
/** pandas finds the text of a task as the index of this table. */
const TASK_INDEX = {
  index_columns: ["task"],
  column_indexes: [],
  columns: [{ name: "task", field_name: "task", pandas_type: "unicode", numpy_type: "object", metadata: null }],
};

const placeOf = (file: number): { chunk_index: number; file_index: number } => ({
  chunk_index: Math.floor(file / FILES_PER_CHUNK),
  file_index: file % FILES_PER_CHUNK,
});

export const writeLeRobot: Writer = async (folder, shipment) => {
  const { task, taskText, cameras, episodes } = shipment;
  if (cameras.length > 0) requireFfmpeg("Or leave the video out with --no-video.");
  const pathFor = async (template: string, file = 0): Promise<string> => {
    const place = template.replace(/\{(\w+):03d\}/g, (_, part: "file_index") =>
      String(placeOf(file)[part]).padStart(3, "0"),
    );
    await mkdir(dirname(join(folder, place)), { recursive: true });
    return join(folder, place);
  };
  const statistics = new Map<string, Statistics>();
  const statisticsOf = (key: string, rows: number): Statistics =>
    statistics.get(key) ?? statistics.set(key, new Statistics(rows)).get(key)!;
  const features: Record<string, object> = {};
  const sizes = new Map<string, Size>();
  const [instructions, observed] = [[] as string[], namesOf(task.observation)];
  const { vectors, cameraKey } = layoutOf(shipment);
  const listing: Record<string, Column> = {};
  const list = (name: string, dtype: Column["dtype"], value: unknown): void =>
    void (listing[name] ??= { dtype, depth: depthOf(value), values: [] }).values.push(value);
  const statisticsJson = (key: string, of: Statistics): Record<string, unknown[]> =>
    sizes.has(key) ? of.toJson((value) => [[value / 255]]) : of.toJson();
  let [index, frames, file] = [0, 0, 0];
  let data: ParquetFile | undefined;

  for await (const episode of episodes) {
    const { length } = episode.steps;
    if (data && data.bytes > DATA_FILE_MB * 2 ** 20) [data, file] = [void (await data.finish()), file + 1];
    data ??= new ParquetFile(await pathFor(`data/${PLACE}.parquet`, file));
    const instruction = episode.header.instruction ?? instructionOf(task);
    if (!instructions.includes(instruction)) instructions.push(instruction);
    const columns = columnsOf(
      episode,
      { index, first: frames, taskIndex: instructions.indexOf(instruction) },
      shipment,
    );
    // LeRobot's tools for editing a set work out its statistics from those of its episodes.
    const ownStatistics = new Map<string, Statistics>();
    const counter = (key: string, rowsPerStep = 1): ((row: ArrayLike<number>) => void) => {
      const both = [
        statisticsOf(key, rowsPerStep * shipment.steps),
        ownStatistics.set(key, new Statistics(rowsPerStep * length)).get(key)!,
      ];
      return (row) => both.forEach((each) => each.add(row));
    };
    await data.add(columns);
    for (const [key, { dtype, values }] of Object.entries(columns)) {
      const names = key === "action" ? namesOf(task.action) : (vectors.get(key)?.map((at) => observed[at]!) ?? null);
      features[key] = { dtype, shape: [names?.length ?? 1], names };
      const count = counter(key);
      for (const value of values) count(Array.isArray(value) ? (value as number[]) : [Number(value)]);
    }
    list("tasks", "string", [instruction]);
    list(OWN.instruction, "string", episode.header.instruction ?? "");
    const span = { episode_index: index, length, dataset_from_index: frames, dataset_to_index: frames + length };
    const own = { "meta/episodes/chunk_index": 0, "meta/episodes/file_index": 0 };
    for (const [name, value] of Object.entries({ ...span, ...own })) list(name, "int64", value);
    for (const [name, value] of Object.entries(placeOf(file))) list(`data/${name}`, "int64", value);
    list(OWN.id, "string", episode.header.id);
    list(OWN.operator, "string", operatorOf(episode.header));
    list(OWN.outcome, "string", episode.outcome);
    list(OWN.lastObservation, "float32", episode.end.observation ?? []);

    for (const camera of cameras) {
      const key = cameraKey(camera);
      const { width, height } = sizes.get(key) ?? (await decodeFrame(episode.frames[camera]![0]!));
      sizes.set(key, { width, height });
      const countColour = counter(key, (width * height) / PIXEL_STRIDE);
      const pictures = async function* (): AsyncGenerator<Uint8Array> {
        for await (const rgb of picturesOf(episode, camera, { width, height })) {
          for (let at = 0; at < rgb.length; at += 3 * PIXEL_STRIDE) countColour(rgb.subarray(at, at + 3));
          yield rgb;
        }
      };
      await writeVideo(await pathFor(`videos/${key}/${PLACE}.mp4`, index), task.rate, { width, height }, pictures());
      features[key] = videoFeature({ width, height }, task.rate);
      for (const [name, value] of Object.entries(placeOf(index))) list(`videos/${key}/${name}`, "int64", value);
      list(`videos/${key}/from_timestamp`, "float64", 0);
      list(`videos/${key}/to_timestamp`, "float64", length / task.rate);
    }
    for (const [key, each] of ownStatistics)
      for (const [name, value] of Object.entries({ ...statisticsJson(key, each), count: [length] }))
        list(`stats/${key}/${name}`, name === "count" ? "int64" : "float64", value);
    [index, frames] = [index + 1, frames + length];
  }
  await data?.finish();

  await (await new ParquetFile(await pathFor(`meta/episodes/${PLACE}.parquet`)).add(listing)).finish();
  const tasks = new ParquetFile(await pathFor("meta/tasks.parquet"), { pandas: JSON.stringify(TASK_INDEX) });
  await (
    await tasks.add({
      task_index: { dtype: "int64", values: [...instructions.keys()] },
      task: { dtype: "string", values: instructions },
    })
  ).finish();
  const stats = [...statistics].map(([key, each]) => [key, statisticsJson(key, each)]);
  const info = {
    ...{ codebase_version: "v3.0", robot_type: task.name, fps: task.rate, splits: { train: `0:${index}` } },
    ...{ total_episodes: index, total_frames: frames, total_tasks: instructions.length, chunks_size: FILES_PER_CHUNK },
    ...{ data_files_size_in_mb: DATA_FILE_MB, video_files_size_in_mb: 200, data_path: `data/${PLACE}.parquet` },
    video_path: cameras.length > 0 ? `videos/{video_key}/${PLACE}.mp4` : null,
    features,
  };
  await writeFile(join(folder, "meta", "stats.json"), toJson(Object.fromEntries(stats)));
  await writeFile(join(folder, "meta", "info.json"), toJson(info));
  await writeFile(join(folder, OWN.taskFile), taskText);
};

/** Joints keep their own names where those tell every value apart. */
function namesOf(selections: readonly Selection[]): string[] {
  const [own, full] = [selections.flatMap(({ names }) => names ?? []), selections.flatMap(componentNames)];
  return new Set(own).size === full.length ? own : full;
}

const depthOf = (value: unknown): number => (Array.isArray(value) ? 1 + depthOf(value[0]) : 0);

/** By feature, the observed values that it holds, and the feature of each camera. A LeRobot policy's own, if there is one. */
function layoutOf({ task, feeds = [] }: Shipment): {
  vectors: Map<string, readonly number[]>;
  cameraKey: (camera: string) => string;
} {
  const own = feeds.filter(({ port }) => /^observation\.[\w.-]+$/.test(port));
  const vectors = own.flatMap((feed) => (feed.kind === "values" ? [[feed.port, feed.indices] as const] : []));
  return {
    vectors: new Map(vectors.length > 0 ? vectors : [["observation.state", [...namesOf(task.observation).keys()]]]),
    cameraKey: (camera) =>
      own.find((feed) => feed.kind === "camera" && feed.camera === camera)?.port ?? `observation.images.${camera}`,
  };
}

function columnsOf(
  episode: Outgoing,
  { index, first, taskIndex }: Record<"index" | "first" | "taskIndex", number>,
  shipment: Shipment,
): Columns {
  const { steps, outcome } = episode;
  const column = (dtype: Column["dtype"], value: (step: number) => unknown): Column => ({
    dtype,
    values: steps.map((_, step) => value(step)),
  });
  // LeRobot keeps a vector of one value as a plain number.
  const vectors = (at: (step: number) => readonly number[]): Column =>
    at(0).length === 1 ? column("float32", (step) => at(step)[0]) : { ...column("float32", at), depth: 1 };
  const observations = [...layoutOf(shipment).vectors].map(
    ([key, indices]) => [key, vectors((step) => indices.map((at) => steps[step]!.observation[at]!))] as const,
  );
  const [human, marks, last] = [humanCodes(episode), markCodes(episode), steps.length - 1];
  return {
    ...Object.fromEntries(observations),
    ...(shipment.hasActions && { action: vectors((step) => steps[step]!.action) }),
    ...(shipment.hasRewards && { "next.reward": column("float32", (step) => rewardAfter(episode, step) ?? 0) }),
    "next.done": column("bool", (step) => step === last),
    "next.success": column("bool", (step) => step === last && outcome === "success"),
    ...(shipment.hasDrivers && { intervention: column("bool", (step) => human[step] === 1) }),
    [OWN.human]: column("int64", (step) => human[step]),
    [OWN.mark]: column("int64", (step) => marks[step]),
    [OWN.time]: column("float64", (step) => steps[step]!.time),
    timestamp: column("float32", (step) => step / shipment.task.rate),
    frame_index: column("int64", (step) => step),
    episode_index: column("int64", () => index),
    index: column("int64", (step) => first + step),
    task_index: column("int64", () => taskIndex),
  };
}

function videoFeature({ width, height }: Size, fps: number): object {
  const video = {
    height,
    width,
    fps,
    codec: "h264",
    pix_fmt: pixelFormat(width, height),
    is_depth_map: false,
    channels: 3,
  };
  const info = Object.fromEntries(Object.entries(video).map(([name, value]) => [`video.${name}`, value]));
  return {
    dtype: "video",
    shape: [height, width, 3],
    names: ["height", "width", "channels"],
    info: { ...info, has_audio: false },
  };
}
