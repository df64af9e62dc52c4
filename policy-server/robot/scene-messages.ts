/** What the 3D view draws, from visualization_msgs/MarkerArray and tf2_msgs/TFMessage. Anything else in them is left out. */
import { z } from "zod";
import type { Poses, Shape } from "../../protocol/scene.ts";

const xyz = { x: z.number(), y: z.number(), z: z.number() };
const vector = z.object(xyz).transform((v) => [v.x, v.y, v.z] as const);
const quaternion = z.object({ ...xyz, w: z.number() }).transform((q) => [q.x, q.y, q.z, q.w] as const);

const markerSchema = z.object({
  header: z.object({ frame_id: z.string() }),
  ns: z.string(),
  type: z.number(),
  pose: z.object({ position: vector, orientation: quaternion }),
  scale: vector,
  color: z.object({ r: z.number(), g: z.number(), b: z.number(), a: z.number() }),
  mesh_file: z.object({ filename: z.string(), data: z.string() }).optional().catch(undefined),
});
const markerArraySchema = z.object({ markers: z.array(z.unknown()) });

const transformsSchema = z.object({
  transforms: z.array(
    z.object({ child_frame_id: z.string(), transform: z.object({ translation: vector, rotation: quaternion }) }),
  ),
});

const KINDS: Readonly<Record<number, Shape["kind"]>> = { 1: "box", 2: "sphere", 3: "cylinder" };
const MESH_RESOURCE = 10;

export function readShapes(message: unknown): Shape[] {
  return (markerArraySchema.safeParse(message).data?.markers ?? []).flatMap((item) => {
    const marker = markerSchema.safeParse(item).data;
    // A mesh is drawn if the marker carries its file, or an earlier marker did.
    const file =
      marker?.type === MESH_RESOURCE && /\.stl$/i.test(marker.mesh_file?.filename ?? "") ? marker.mesh_file : undefined;
    const kind = file ? "box" : marker && KINDS[marker.type];
    const mesh = file && { mesh: { name: file.filename, stl: file.data || undefined } };
    if (!marker || !kind) return [];
    const { r, g, b, a } = marker.color;
    return [
      {
        name: marker.ns,
        frame: marker.header.frame_id,
        kind,
        size: marker.scale,
        color: [r, g, b, a],
        ...marker.pose,
        ...mesh,
      },
    ];
  });
}

/** Every transform is taken to be from the world frame. */
export function readPoses(message: unknown): Poses {
  return Object.fromEntries(
    (transformsSchema.safeParse(message).data?.transforms ?? []).map(({ child_frame_id, transform }) => [
      child_frame_id,
      { position: transform.translation, orientation: transform.rotation },
    ]),
  );
}
