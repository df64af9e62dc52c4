/** The second pass: from an episode's rows to what its file and the feedback log hold. */
import { InputError } from "../../../protocol/errors.ts";
import type { Entry, Mark } from "../../../protocol/feedback.ts";
import type { ImportOptions } from "../../../protocol/transfer.ts";
import { FRAME_TOPIC_PREFIX } from "../../../protocol/vision.ts";
import type { EpisodePart } from "../../workspace/episode-file.ts";
import { Fingerprint } from "./fingerprint.ts";
import type { Surveyed } from "./survey.ts";
import type { TimedRow, TimedRows } from "./timing.ts";

export type MarkedRun = { readonly mark: Mark; readonly start: number; end: number };

/** Fills `marks` on the way. */
export async function* partsOf(
  rows: TimedRows,
  surveyed: Surveyed,
  { driver }: ImportOptions,
  marks: MarkedRun[],
): AsyncGenerator<EpisodePart> {
  const fingerprint = new Fingerprint();
  const logged = new Map<string, unknown>();
  const rounded = (seconds: number): number => Math.round(seconds * 1e6) / 1e6;
  let [index, before]: [number, TimedRow | undefined] = [0, undefined];
  for await (const row of rows) {
    const time = rounded(row.time - surveyed.start);
    for (const [camera, frame] of Object.entries(row.frames ?? {})) {
      const topic = FRAME_TOPIC_PREFIX + camera;
      const message = { header: { frame_id: camera }, ...frame };
      if (logged.get(topic) !== frame) yield { message: { topic, type: "sensor_msgs/CompressedImage", time, message } };
      logged.set(topic, frame);
    }
    for (const raw of row.messages ?? []) {
      if (logged.get(raw.topic) !== raw) yield { message: { ...raw, time } };
      logged.set(raw.topic, raw);
    }
    const { observation, readouts, action = [], stale, mark } = row;
    const [who, reward] = [row.driver ?? driver ?? "unknown", before?.reward ?? null] as const;
    yield {
      step: {
        time,
        observation,
        readouts,
        proposal: null,
        input: null,
        action,
        driver: who,
        policy: null,
        reward,
        stale,
      },
    };
    if (mark && mark === before?.mark) marks.at(-1)!.end++;
    else if (mark) marks.push({ mark, start: index, end: index + 1 });
    fingerprint.add(row);
    [index, before] = [index + 1, row];
  }
  if (fingerprint.finish() !== surveyed.fingerprint) throw new InputError("It changed while it was being imported.");
  const [observation = null, reward = null] = [before?.next, before?.reward];
  yield { end: { reason: surveyed.outcome, cause: null, time: rounded(surveyed.seconds), observation, reward } };
}

export function markEntries(episode: string, steps: number, marks: readonly MarkedRun[]): Entry[] {
  return marks.map(({ mark, start, end }) => ({
    kind: "mark",
    episode,
    mark,
    ...(end - start < steps && { stretch: { start, end } }),
  }));
}
