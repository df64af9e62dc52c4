/** Pairs a LeRobot set's episodes with their videos, and checks that they fit. */
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { InputError } from "../../../protocol/errors.ts";
import { pathWithin } from "../../workspace/files.ts";
import { countFrames, requireFfmpeg } from "../ffmpeg.ts";
import { listed, type Reporter } from "../findings.ts";
import type { Episode, Episodes } from "./lerobot-episodes.ts";

/** Encoders add or drop a frame at the end. */
const SPARE_FRAMES = 2;
const WAY_OUT = "--no-video leaves video out.";

export type VideoLayout = {
  readonly folder: string;
  readonly template: string;
  readonly chunkSize: number;
  readonly fps: number;
};

/** The episode begins `from` seconds into the file, and a row's timestamp less `origin` counts from there. */
export type Clip = { readonly path: string; readonly from: number; readonly origin: number };

function pathOf(
  { folder, template, chunkSize }: VideoLayout,
  key: string,
  { index, meta }: Episode,
): string | undefined {
  const own = (column: string): number => Number(meta?.(`videos/${key}/${column}`) ?? 0);
  const values: Record<string, number | string> = {
    ...{ video_key: key, episode_index: index, episode_chunk: Math.floor(index / chunkSize) },
    ...{ chunk_index: own("chunk_index"), file_index: own("file_index") },
  };
  const name = template.replace(/\{(\w+)(?::0(\d)d)?\}/g, (_, field: string, width = "0") =>
    String(values[field]).padStart(Number(width), "0"),
  );
  const path = pathWithin(folder, name, "data set");
  return name && existsSync(path) ? path : undefined;
}

/** Empty if the video is not there at all. */
export function videoFiles(
  layout: VideoLayout,
  key: string,
  { all }: Episodes,
  { warn, leaveOut }: Reporter,
): Map<Episode, string> {
  const episodes = all.filter(({ isListed }) => isListed);
  const paths = new Map(
    episodes.flatMap((episode) => [pathOf(layout, key, episode) ?? []].flat().map((path) => [episode, path] as const)),
  );
  if (paths.size === 0) leaveOut(`The video ${key} is declared and is not there, so it is left out.`);
  else requireFfmpeg("Or leave the video out with --no-video.");
  if (paths.size > 0 && paths.size < episodes.length)
    warn(`The video ${key} is not there for ${episodes.length - paths.size} of ${episodes.length} episodes.`);
  return paths;
}

export async function clipsOf(
  key: string,
  paths: ReadonlyMap<Episode, string>,
  fps: number,
  doubt: string | undefined,
  reporter: Reporter,
): Promise<Map<Episode, Clip>> {
  if (doubt) throw new InputError(`${doubt} Its rows cannot be paired with their video. ${WAY_OUT}`);
  const [lengths, clips, starts] = [new Map<string, number>(), new Map<Episode, Clip>(), new Map<string, string>()];
  const [shifted, longer] = [[] as string[], [] as string[]];
  for (const [episode, path] of paths) {
    const { name, meta, firstTime, lastTime } = episode;
    if (!lengths.has(path)) lengths.set(path, await countFrames(path, fps));
    const [from, to] = [
      Number(meta?.(`videos/${key}/from_timestamp`) ?? 0),
      Number(meta?.(`videos/${key}/to_timestamp`) ?? Infinity),
    ];
    const other = starts.get(`${path} ${from}`) ?? name;
    if (other !== name)
      throw new InputError(
        `Its metadata gives episodes ${other} and ${name} the same stretch of ${basename(path)}. ${WAY_OUT}`,
      );
    starts.set(`${path} ${from}`, name);
    const frames = Math.min(lengths.get(path)!, Math.round(to * fps)) - Math.round(from * fps);
    const framesNeeded = (origin: number): number => Math.round((lastTime - origin) * fps) + 1 || 0;
    // Some recorders stamp a row with the time at which it ended, or with the time since the set began.
    const origin = framesNeeded(0) > frames && firstTime > 0 ? firstTime : 0;
    // Where one file has many episodes, their bounds are sums of rounded times, and may be a frame off.
    if (framesNeeded(origin) > Math.min(frames + 1, lengths.get(path)! - Math.round(from * fps)))
      throw new InputError(
        `The video ${basename(path)} has no frame ${Math.max(0, frames)} for episode ${name}, which needs ${framesNeeded(origin)}. It may be another episode's. ${WAY_OUT}`,
      );
    if (origin > 0) shifted.push(name);
    if (frames > framesNeeded(origin) + SPARE_FRAMES) longer.push(name);
    clips.set(episode, { path, from, origin });
  }
  if (shifted.length > 0)
    reporter.guess(
      `Timestamps do not start at 0 in episode ${listed(shifted)}. The first row gets the first picture.`,
      "routine",
    );
  if (longer.length > 0)
    reporter.warn(
      `The video ${key} is longer than the rows of episode ${listed(longer)}. Check that it is that episode's.`,
    );
  return clips;
}
