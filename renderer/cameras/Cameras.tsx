import { useCallback, useEffect, useMemo, useState, type ReactNode } from "react";
import type { Answers } from "../../protocol/queries.ts";
import type { Camera, Task } from "../../protocol/task.ts";
import type { Frame } from "../../protocol/vision.ts";
import type { Footage } from "../playback/ObservationPlots.tsx";
import type { Player } from "../playback/player.ts";
import { ask, frames, useStatus } from "../session/session.ts";
import { useStore } from "../session/store.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { framePainter } from "./frame-painter.ts";

const CHUNK = 15;
const CHUNKS_KEPT = 40;

const sourceOf = ({ format, data }: Frame): string => `data:image/${format};base64,${data}`;

function LiveCamera({ camera: { name, topic } }: { camera: Camera }): ReactNode {
  const isStale = useStatus(({ link }) => link.topics.some((one) => one.topic === topic && one.stale));
  // Frames come too often to render through React.
  const follow = useCallback(
    (canvas: HTMLCanvasElement) => {
      const paint = framePainter(canvas);
      return frames.subscribe(() => {
        const latest = frames.get();
        if (latest?.camera === name && canvas.checkVisibility()) paint(latest.frame);
      });
    },
    [name],
  );
  return (
    <figure className="view camera" data-stale={isStale || undefined}>
      <canvas ref={follow} role="img" aria-label={`Camera ${name}`} />
      <figcaption>{name}</figcaption>
      {isStale && <p className="view-note">No new frame on {topic}</p>}
    </figure>
  );
}

export function LiveCameras({ task }: { task: Task }): ReactNode {
  return (
    <div className="cameras">
      {task.cameras?.map((camera) => (
        <LiveCamera key={camera.name} camera={camera} />
      ))}
    </div>
  );
}

/** The frames that the policy saw at the player's step. */
export function RecordedCameras({
  footage: { replay, span },
  player,
}: {
  footage: Footage;
  player: Player;
}): ReactNode {
  const step = useStore(player.head, (head) => Math.min(span.end, span.start + head.step));
  const [cache] = useState(() => new Map<string, Promise<Answers["frames"]>>());
  const fetchChunk = useCallback(
    (start: number) => {
      const key = `${replay.id} ${start}`;
      const chunk = cache.get(key) ?? ask({ kind: "frames", episode: replay.id, start, count: CHUNK });
      chunk.catch(() => cache.delete(key));
      if (cache.set(key, chunk).size > CHUNKS_KEPT) cache.delete(cache.keys().next().value!);
      return chunk;
    },
    [cache, replay.id],
  );
  const start = step - (step % CHUNK);
  const { value, error } = useLoaded(
    useMemo(
      () => async () => ({ start, id: replay.id, chunk: await fetchChunk(start) }),
      [fetchChunk, start, replay.id],
    ),
  );
  useEffect(() => void (start + CHUNK <= span.end && fetchChunk(start + CHUNK)), [fetchChunk, start, span.end]);
  return (
    <div className="cameras">
      {replay.task.cameras?.map(({ name }) => {
        // While the next are on their way, the nearest of the last stays.
        const frame =
          value?.id === replay.id && value.chunk[name]?.[Math.max(0, Math.min(CHUNK - 1, step - value.start))];
        return (
          <figure key={name} className="view camera">
            {frame ? (
              <img src={sourceOf(frame)} alt={`Camera ${name} at step ${step}`} />
            ) : (
              <p className="view-note">{error ?? "No frame"}</p>
            )}
            <figcaption>{name}</figcaption>
          </figure>
        );
      })}
    </div>
  );
}
