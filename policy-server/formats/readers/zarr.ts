/** Replay buffers as Diffusion Policy and UMI write them: arrays under data/, cut into episodes by meta/episode_ends. */
import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { counted } from "../../../protocol/numbers.ts";
import type { Warn } from "../../workspace/episode-store.ts";
import { type Context, naturally, type Open, type Row, type Source } from "../source.ts";
import { observed, tabular } from "../tabular.ts";
import { isDepthName } from "../value-names.ts";
import { contentOf, fieldOf, reportUnused, rowsOf, type Stored } from "./arrays.ts";
import { openNpz } from "./numpy.ts";
import { asPictures, isImageLike } from "./pictures.ts";
import { type Chunked, openArray } from "./zarr-array.ts";
import { folderStore, type ZarrStore, zipStore } from "./zarr-store.ts";

/** What describes a demo as a whole, or a recording, is not known to a robot that acts. */
const NOT_OBSERVED = /^(actions?|rewards?|timestamps?|stage|n_contacts|(is_)?success)$|_demo_(start|end)_pose$/;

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

  const [pictures, vectors] = [all.filter(asPictures), all.filter((array) => !asPictures(array))];
  const find = (pattern: RegExp): Chunked | undefined => vectors.find(({ key }) => pattern.test(key));
  const state = find(/^(state|obs|observations?)$/);
  const usual = state ? [state] : vectors.filter((array) => !NOT_OBSERVED.test(array.key) && !isImageLike(array));
  const keys = observed(vectors.map(fieldOf), usual.map(fieldOf), context).map(({ key }) => key);
  const observation = keys.map((key) => vectors.find((array) => array.key === key)!);
  const [action, reward, time] = [[find(/^actions?$/) ?? []].flat(), find(/^rewards?$/), find(/^timestamps?$/)];
  const success = find(/^(is_)?success$/);
  const taken = new Set([...observation, ...action, reward, time, success]);
  reportUnused(
    vectors.filter((array) => !taken.has(array)),
    isImageLike,
    context,
  );
  const spare = Math.min(...all.map(({ shape }) => shape[0]!)) - (ends.at(-1) ?? 0);
  if (spare > 0 && all.length > 0)
    context.leaveOut(
      `${counted(spare, "row")} after the last of meta/episode_ends belong to no episode, and are left out.`,
    );

  async function* rows(wanted: ReadonlyMap<string, string>): AsyncGenerator<Row> {
    const cameras = [...wanted].map(([camera, key]) => [camera, pictures.find((array) => array.key === key)!] as const);
    const used = [
      ...observation,
      ...action,
      reward ?? [],
      time ?? [],
      success ?? [],
      ...cameras.map(([, array]) => array),
    ].flat();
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
        const isSuccess = to === end && success !== undefined && Boolean(Number(success.read(end - 1, end)[0]));
        const block = rowsOf(String(episode), {
          ...{ observation: observation.map(part), action: action.map(part) },
          ...{ reward: reward && part(reward), time: time && part(time) },
          cameras: new Map(cameras.map(([camera, array]) => [camera, asPictures(part(array))!])),
        });
        for await (const row of block) yield isSuccess ? Object.assign(row, { outcome: "success" as const }) : row;
        first = to;
      }
    }
  }

  const table = {
    ...{
      format: "Zarr",
      name,
      hasUnorderedKeys: true,
      depths: pictures.map(({ key }) => key).filter(isDepthName),
      contents: all.map((array) => contentOf(array)),
      cameras: pictures.map(({ key }) => key),
    },
    ...{ observation: observation.map(fieldOf), action: action.map(fieldOf), rows, close: () => store.close() },
  };
  return tabular(table, context);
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
