/** Small data sets in other tools' formats, written as their makers might, faults included. */
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { File, type Group, ready } from "h5wasm/node";
import { writeVideo } from "../../policy-server/formats/ffmpeg.ts";
import { type Column, ParquetFile } from "../../policy-server/formats/writers/parquet.ts";
import { scratch } from "./processes.ts";
import { fileOf, npy } from "./transfers.ts";
import { zipped } from "./zip.ts";

type Nested = number | readonly Nested[];
const shapeOf = (value: Nested): number[] => (typeof value === "number" ? [] : [value.length, ...shapeOf(value[0])]);
const flat = (value: Nested): number[] => (typeof value === "number" ? [value] : value.flatMap(flat));

export const range = <T>(count: number, make: (at: number) => T): T[] =>
  Array.from({ length: count }, (_, at) => make(at));

export const npzOf = (arrays: Record<string, Nested>): string =>
  fileOf(
    "buffer.npz",
    zipped(
      Object.fromEntries(
        Object.entries(arrays).map(([key, value]) => [`${key}.npy`, npy(flat(value), shapeOf(value))]),
      ),
    ),
  );

/** A key that begins with @ is an attribute. */
export type Tree = { [key: string]: Tree | Nested | string | { bytes: Nested } };

export async function hdf5Of(tree: Tree, path = join(scratch(), "demos.hdf5")): Promise<string> {
  await ready;
  const file = new File(path, "w");
  const fill = (group: Group, branch: Tree) => {
    for (const [name, value] of Object.entries(branch)) {
      const bytes = (value as { bytes?: Nested }).bytes;
      if (name.startsWith("@")) group.create_attribute(name.slice(1), value as string | number);
      else if (bytes) group.create_dataset({ name, data: Uint8Array.from(flat(bytes)), shape: shapeOf(bytes) });
      else if (Array.isArray(value))
        group.create_dataset({ name, data: Float64Array.from(flat(value)), shape: shapeOf(value) });
      else fill(group.create_group(name), value as Tree);
    }
  };
  fill(file, tree);
  file.close();
  return path;
}

export type LeRobotFile = {
  /** The number in its name, and the one in its rows. */
  readonly number: number;
  readonly index?: number | number[];
  readonly times: number[];
  readonly vectors: Record<string, number[][]>;
};
export type LeRobotSet = {
  readonly fps?: number;
  readonly names: Record<string, string[] | null>;
  readonly files: LeRobotFile[];
  /** The length of each episode that the metadata lists. By default it agrees with the files' names. */
  readonly listed?: Record<number, number>;
  /** By episode, the grey of each frame. */
  readonly videos?: Record<number, number[]>;
  readonly videoKey?: string;
};

/** Version 2. */
export async function leRobotOf({
  fps = 10,
  names,
  files,
  listed,
  videos,
  videoKey = "observation.images.top",
}: LeRobotSet): Promise<string> {
  const folder = join(scratch(), "set");
  const place = (path: string) => (mkdirSync(dirname(join(folder, path)), { recursive: true }), join(folder, path));
  const stem = (number: number | string) => `episode_${String(number).padStart(6, "0")}`;
  for (const { number, index = number, times, vectors } of files) {
    const columns = Object.entries(vectors).map(([key, values]): [string, Column] => [
      key,
      { dtype: "float64", depth: 1, values },
    ]);
    const file = await new ParquetFile(place(`data/chunk-000/${stem(number)}.parquet`)).add({
      ...Object.fromEntries(columns),
      timestamp: { dtype: "float64", values: times },
      episode_index: { dtype: "int64", values: times.map((_, at) => (Array.isArray(index) ? index[at] : index)) },
    });
    await file.finish();
  }
  for (const [number, greys] of Object.entries(videos ?? {})) {
    const pictures = ReadableStream.from(greys.map((grey) => new Uint8Array(16 * 16 * 3).fill(grey)));
    await writeVideo(place(`videos/${videoKey}/${stem(number)}.mp4`), fps, { width: 16, height: 16 }, pictures);
  }
  const lengths = listed ?? Object.fromEntries(files.map(({ number, times }) => [number, times.length]));
  const features = Object.entries(files[0].vectors).map(([key, [row]]) => [
    key,
    { dtype: "float64", shape: [row.length], names: names[key] },
  ]);
  if (videos) features.push([videoKey, { dtype: "video", shape: [16, 16, 3], names: null }]);
  const info = {
    codebase_version: "v2.1",
    fps,
    video_path: "videos/{video_key}/episode_{episode_index:06d}.mp4",
    features: Object.fromEntries(features),
  };
  writeFileSync(place("meta/info.json"), JSON.stringify(info));
  const lines = Object.entries(lengths).map(
    ([index, length]) => `${JSON.stringify({ episode_index: Number(index), length })}\n`,
  );
  writeFileSync(place("meta/episodes.jsonl"), lines.join(""));
  return folder;
}

export const csvOf = (header: string, rows: readonly (readonly (string | number)[])[], name = "log.csv"): string =>
  fileOf(name, [header, ...rows.map((row) => row.join()), ""].join("\n"));

/** Two joints that are observed, and commanded in this mode. */
export const armTask = (mode = "velocity", { rate = 10, limit = 5, more = "" } = {}): string => `
version: 1
name: arm
rate: ${rate}
horizon: 500
observation:
  - {topic: /joint_states, type: sensor_msgs/JointState, field: position, names: [shoulder, elbow]}${more}
action:
  - {topic: /command, type: std_msgs/Float64MultiArray, field: data, names: [shoulder, elbow], mode: ${mode}, limit: ${limit}}
`;

type Imported = { episodes: readonly { steps: readonly { observation: number[]; action: number[] }[] }[] };
const tidy = (values: number[]) => values.map((value) => Math.round(value * 1e6) / 1e6 + 0);
export const observationsOf = ({ episodes }: Imported) =>
  episodes.map(({ steps }) => steps.map(({ observation }) => tidy(observation)));
export const actionsOf = ({ episodes }: Imported) =>
  episodes.map(({ steps }) => steps.map(({ action }) => tidy(action)));
export const lengthsOf = ({ episodes }: Imported) => episodes.map(({ steps }) => steps.length);
