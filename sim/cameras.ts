import { rotate } from "../protocol/rotations.ts";
import type { Shape, Vector3 } from "../protocol/scene.ts";
import { cross, raster } from "./raster.ts";
import { header, type Stamp } from "./ros-messages.ts";
import { eachAxis } from "./vectors.ts";
import type { World } from "./world.ts";

const SIZE = 96;

/** Both points are in the frame of `body`, and the picture's top is towards its +z. */
type Mount = { readonly body: string; readonly eye: Vector3; readonly target: Vector3; readonly degrees: number };

export const CAMERAS: Readonly<Record<string, Mount>> = {
  "/wrist_camera/image_raw": { body: "tool", eye: [0.065, 0, 0.06], target: [0.01, 0, -0.03], degrees: 90 },
  "/front_camera/image_raw": { body: "world", eye: [0.78, 0, 0.28], target: [0.43, 0, 0.04], degrees: 42 },
};

/** A sensor_msgs/Image of `shapes`, which are the world's. */
export function photograph(
  world: World,
  shapes: readonly Shape[],
  { body, eye, target, degrees }: Mount,
  at: Stamp,
): object {
  const { position, orientation } = world.poseOf(body);
  const inWorld = (vector: Vector3, length: number): Vector3 =>
    rotate(
      orientation,
      eachAxis((axis) => (vector[axis] * length) / Math.hypot(...vector)),
    );
  const ahead = eachAxis((axis) => target[axis] - eye[axis]);
  const [across, offset, spread] = [
    cross(ahead, [0, 0, 1]),
    rotate(orientation, eye),
    Math.tan((degrees * Math.PI) / 360),
  ];
  const view = {
    eye: eachAxis((axis) => position[axis] + offset[axis]),
    forward: inWorld(ahead, 1),
    right: inWorld(across, spread),
    down: inWorld(cross(ahead, across), spread),
  };
  const data = raster(shapes, (frame) => world.poseOf(frame), view, SIZE).toString("base64");
  return {
    header: header(at, body),
    height: SIZE,
    width: SIZE,
    encoding: "rgb8",
    is_bigendian: 0,
    step: 3 * SIZE,
    data,
  };
}
