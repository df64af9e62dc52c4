/** Standard ROS 2 messages, as rosbridge writes them in JSON. */
import type { Pose, Shape, Vector3 } from "../protocol/scene.ts";
import { ZERO } from "./vectors.ts";

export type Stamp = { readonly sec: number; readonly nanosec: number };

// No sensor resolves more, and short numbers keep the logs small.
const round = (value: number): number => Math.round(value * 1e7) / 1e7;

export function stamp(seconds: number): Stamp {
  const microseconds = Math.round(seconds * 1e6);
  return { sec: Math.floor(microseconds / 1e6), nanosec: (microseconds % 1e6) * 1000 };
}

export function header(at: Stamp, frame = "world"): object {
  return { stamp: at, frame_id: frame };
}

export function vector3([x, y, z]: Vector3): object {
  return { x: round(x), y: round(y), z: round(z) };
}

export function pose({ position, orientation: [x, y, z, w] }: Pose): { position: object; orientation: object } {
  return { position: vector3(position), orientation: { ...vector3([x, y, z]), w: round(w) } };
}

export function twist(linear: Vector3): object {
  return { linear: vector3(linear), angular: vector3(ZERO) };
}

export function transform(at: Stamp, frame: string, framePose: Pose): object {
  const { position, orientation } = pose(framePose);
  return { header: header(at), child_frame_id: frame, transform: { translation: position, rotation: orientation } };
}

export function marker(shape: Shape, id: number): object {
  const [r, g, b, a] = shape.color.map(round);
  return {
    header: header(stamp(0), shape.frame),
    ns: shape.name,
    id,
    type: shape.mesh ? 10 : { box: 1, sphere: 2, cylinder: 3 }[shape.kind],
    action: 0,
    pose: pose(shape),
    scale: vector3(shape.size),
    color: { r, g, b, a },
    lifetime: stamp(0),
    frame_locked: true,
    points: [],
    colors: [],
    text: "",
    ...(shape.mesh && {
      mesh_resource: `embedded://${shape.mesh.name}`,
      mesh_file: { filename: shape.mesh.name, data: shape.mesh.stl ?? "" },
    }),
  };
}
