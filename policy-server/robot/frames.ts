/** A TF tree: the newest transform of each frame from its parent. */
import { z } from "zod";
import { conjugate, multiply, rotate } from "../../protocol/rotations.ts";
import type { Pose } from "../../protocol/scene.ts";
import { didYouMean } from "../../protocol/suggest.ts";

// A NaN comes as null, and must reach the observation so that the robot is held.
const number = z
  .number()
  .nullable()
  .transform((value) => value ?? NaN);
const xyz = { x: number, y: number, z: number };
const messageSchema = z.object({
  transforms: z.array(
    z.object({
      header: z.object({ frame_id: z.string() }),
      child_frame_id: z.string(),
      transform: z.object({ translation: z.object(xyz), rotation: z.object({ ...xyz, w: number }) }),
    }),
  ),
});

/** `atMs` is when the oldest moving link on the way arrived; Infinity if all are static. */
export type Lookup = Pose & { readonly atMs: number };

const IDENTITY: Lookup = { position: [0, 0, 0], orientation: [0, 0, 0, 1], atMs: Infinity };

/** ROS 1 allows a leading slash. */
const bare = (frame: string): string => frame.replace(/^\//, "");

export class Frames {
  readonly #links = new Map<string, Lookup & { readonly parent: string }>();

  /** `atMs` is Infinity for static transforms. What is not a TFMessage is passed over. */
  receive(message: unknown, atMs: number): void {
    for (const { header, child_frame_id, transform } of messageSchema.safeParse(message).data?.transforms ?? []) {
      const { translation: t, rotation: r } = transform;
      const pose: Pose = { position: [t.x, t.y, t.z], orientation: [r.x, r.y, r.z, r.w] };
      this.set(child_frame_id, header.frame_id, pose, atMs);
    }
  }

  set(frame: string, parent: string, pose: Pose, atMs: number): void {
    this.#links.set(bare(frame), { ...pose, parent: bare(parent), atMs });
  }

  forget(): void {
    this.#links.clear();
  }

  get names(): string[] {
    return [...new Set([...this.#links].flatMap(([child, { parent }]) => [parent, child]))];
  }

  /** The pose of `frame` in `base`, or why there is none. */
  lookUp(frame: string, base: string): Lookup | string {
    const fromBase = this.#ancestors(bare(base));
    for (const [ancestor, pose] of this.#ancestors(bare(frame))) {
      const basePose = fromBase.get(ancestor);
      if (basePose) return compose(invert(basePose), pose);
    }
    const { names } = this;
    const unknown = [frame, base].find((name) => !names.includes(bare(name)));
    return unknown === undefined
      ? `TF has no way from "${base}" to "${frame}": they are in separate trees.`
      : `TF has no frame "${unknown}".${didYouMean(unknown, names)}`;
  }

  /** The frame's pose in itself and in each frame above it, nearest first. */
  #ancestors(frame: string): Map<string, Lookup> {
    const poses = new Map([[frame, IDENTITY]]);
    for (const [name, pose] of poses) {
      const link = this.#links.get(name);
      if (link && !poses.has(link.parent)) poses.set(link.parent, compose(link, pose));
    }
    return poses;
  }
}

/** What a task file's `fields` can pick from. The matrix is row by row, and unlike the others it never jumps. */
export function asFields({ position: [px, py, pz], orientation }: Pose): object {
  const [x, y, z, w] = orientation;
  const columns = (
    [
      [1, 0, 0],
      [0, 1, 0],
      [0, 0, 1],
    ] as const
  ).map((axis) => rotate(orientation, axis));
  const at = (row: number, column: number): number => columns[column]![row]!;
  return {
    translation: { x: px, y: py, z: pz },
    rotation: { x, y, z, w },
    matrix: [0, 1, 2].flatMap((row) => [0, 1, 2].map((column) => at(row, column))),
    roll: Math.atan2(at(2, 1), at(2, 2)),
    pitch: Math.atan2(-at(2, 0), Math.hypot(at(2, 1), at(2, 2))),
    yaw: Math.atan2(at(1, 0), at(0, 0)),
  };
}

function compose(outer: Lookup, inner: Lookup): Lookup {
  const [[x, y, z], [dx, dy, dz]] = [outer.position, rotate(outer.orientation, inner.position)];
  return {
    position: [x + dx, y + dy, z + dz],
    orientation: multiply(outer.orientation, inner.orientation),
    atMs: Math.min(outer.atMs, inner.atMs),
  };
}

function invert({ position: [x, y, z], orientation, atMs }: Lookup): Lookup {
  const back = conjugate(orientation);
  return { position: rotate(back, [-x, -y, -z]), orientation: back, atMs };
}
