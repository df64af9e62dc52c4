/** Replay buffers as Diffusion Policy and UMI write them: arrays under data/, cut into episodes by meta/episode_ends. */
import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Warn } from "../../workspace/episode-store.ts";
import { type Context, naturally, type Open, type Row, type Source } from "../source.ts";
import { observed, tabular } from "../tabular.ts";
import { contentOf, fieldOf, rowsOf, type Stored, type Values } from "./arrays.ts";
import { openNpz } from "./numpy.ts";
import { type Chunked, openArray } from "./zarr-array.ts";
import { folderStore, type ZarrStore, zipStore } from "./zarr-store.ts";

/** What describes a demo as a whole, or a recording, is not known to a robot that acts. */
const NOT_OBSERVED = /^(actions?|rewards?|timestamps?|stage|n_contacts)$|_demo_(start|end)_pose$/;
const LEAST_PICTURE_SIDE = 8;

export const openZarr: Open = async (path, context) => {
  const store = (await stat(path)).isDirectory() ? await folderStore(path) : await zipStore(path);
  if (!store) return openNpz(path, context);
  return sourceOf(basename(path).replace(/(\.zarr)?(\.zip)?$/i, ""), store, context).catch((error: unknown) => {
    store.close();
    throw error;
  });
};

async function sourceOf(name: string, store: ZarrStore, context: Context): Promise<Source> {
  const all: Chunked[] = [];
  for (const key of store.names.toSorted(naturally)) {
    const array = await openArray(store, "data", key, context.warn);
    if (array) all.push(array);
  }
  const ends = await episodeEnds(store, context.warn);
  const short = all.find(({ shape }) => shape[0]! < (ends.at(-1) ?? 0));
  if (short)
    throw new InputError(`Its episodes end at row ${ends.at(-1)}, and ${short.key} has only ${short.shape[0]}.`);

  const [pictures, vectors] = [all.filter(isPictures), all.filter((array) => !isPictures(array))];
  const find = (pattern: RegExp): Chunked | undefined => vectors.find(({ key }) => pattern.test(key));
  const state = find(/^(state|obs|observations?)$/);
  const usual = state ? [state] : vectors.filter(({ key, shape }) => !NOT_OBSERVED.test(key) && shape.length < 4);
  const keys = observed(vectors.map(fieldOf), usual.map(fieldOf), context).map(({ key }) => key);
  const observation = keys.map((key) => vectors.find((array) => array.key === key)!);
  const [action, reward, time] = [[find(/^actions?$/) ?? []].flat(), find(/^rewards?$/), find(/^timestamps?$/)];

  async function* rows(wanted: ReadonlyMap<string, string>): AsyncGenerator<Row> {
    const cameras = [...wanted].map(([camera, key]) => [camera, pictures.find((array) => array.key === key)!] as const);
    const used = [...observation, ...action, reward ?? [], time ?? [], ...cameras.map(([, array]) => array)].flat();
    let first = 0;
    for (const [episode, end] of ends.entries()) {
      while (first < end) {
        for (const array of used) await array.load(first);
        const [from, to] = [
          first,
          Math.min(end, ...used.map(({ chunkRows }) => first - (first % chunkRows) + chunkRows)),
        ];
        const part = (array: Stored): Stored => ({
          ...array,
          shape: array.shape.with(0, to - from),
          read: (start, stop) => array.read(from + start, from + stop),
        });
        yield* rowsOf(String(episode), {
          ...{ observation: observation.map(part), action: action.map(part) },
          ...{ reward: reward && part(reward), time: time && part(time) },
          cameras: new Map(cameras.map(([camera, array]) => [camera, asBytes(part(array))])),
        });
        first = to;
      }
    }
  }

  const table = {
    ...{
      format: "Zarr",
      name,
      contents: all.map((array) => contentOf(array)),
      cameras: pictures.map(({ key }) => key),
    },
    ...{ observation: observation.map(fieldOf), action: action.map(fieldOf), rows, close: () => store.close() },
  };
  return tabular(table, context);
}

/** Diffusion Policy keeps Push-T's pictures as floats. */
function isPictures({ shape: [, height = 0, width = 0, channels = 0, ...more] }: Stored): boolean {
  return more.length === 0 && [1, 3, 4].includes(channels) && Math.min(height, width) >= LEAST_PICTURE_SIDE;
}

/** Floats run to 255, or to 1. */
function asBytes(pictures: Stored): Stored {
  const read = (start: number, end: number): Values => {
    const values = pictures.read(start, end) as Float32Array;
    const scale = values.every((value) => value <= 1) ? 255 : 1;
    return new Uint8Array(Uint8ClampedArray.from(values, (value) => Number(value) * scale).buffer);
  };
  return pictures.isBytes ? pictures : { ...pictures, isBytes: true, read };
}

async function episodeEnds(store: ZarrStore, warn: Warn): Promise<number[]> {
  const array = await openArray(store, "meta", "episode_ends", warn);
  if (array?.shape.length !== 1) throw new InputError("Its meta/episode_ends is not a list of numbers.");
  requireWithin("episodes", array.shape[0]!, `Its ${array.shape[0]} episodes`);
  const ends: number[] = [];
  for (let row = 0; row < array.shape[0]!; row++) {
    await array.load(row);
    const end = Number(array.read(row, row + 1)[0]);
    if (!Number.isInteger(end) || end < (ends.at(-1) ?? 0))
      throw new InputError(`Its meta/episode_ends is damaged: episode ${row} ends at row ${end}, before it begins.`);
    ends.push(end);
  }
  return ends;
}
