/** Arrays that hold a picture in each row, in the layouts that people store them in. */
import { isDepthName } from "../value-names.ts";
import type { Stored, Values } from "./arrays.ts";

/** A smaller grid of numbers is more likely a list of points, or a matrix. */
const LEAST_SIDE = 8;
const isChannels = (length: number | undefined): boolean => [1, 3, 4].includes(length ?? 0);

/** As rows of height, width and channels, in bytes. Undefined if they are no pictures, or are depth in metres. */
export function asPictures(array: Stored): Stored | undefined {
  const { key, isBytes, shape } = array;
  const [rows = 0, first = 0, second = 0, third] = shape;
  if (shape.length > 4 || (!isBytes && isDepthName(key))) return undefined;
  if (isChannels(third) && (isBytes || Math.min(first, second) >= LEAST_SIDE)) return asBytes(array);
  if (isChannels(first) && Math.min(second, third ?? 0) >= LEAST_SIDE) return asBytes(channelsLast(array));
  return isBytes && third === undefined && Math.min(first, second) >= LEAST_SIDE
    ? { ...array, shape: [rows, first, second, 1] }
    : undefined;
}

function channelsLast(array: Stored): Stored {
  const [rows, channels, height, width] = array.shape as [number, number, number, number];
  const [area, size] = [height * width, height * width * channels];
  const read = (start: number, end: number): Values => {
    const planes = array.read(start, end);
    const values = array.isBytes ? new Uint8Array(planes.length) : new Float32Array(planes.length);
    for (let at = 0; at < values.length; at++) {
      const within = at % size;
      values[at] = Number(planes[at - within + (within % channels) * area + Math.floor(within / channels)]);
    }
    return values;
  };
  return { ...array, shape: [rows, height, width, channels], read };
}

/** Floats run to 255, or to 1. */
function asBytes(pictures: Stored): Stored {
  const read = (start: number, end: number): Values => {
    const values = Float32Array.from(pictures.read(start, end), Number);
    const scale = values.every((value) => value <= 1) ? 255 : 1;
    return new Uint8Array(Uint8ClampedArray.from(values, (value) => value * scale).buffer);
  };
  return pictures.isBytes ? pictures : { ...pictures, isBytes: true, read };
}

/** Whether it is a picture, a depth image, a point cloud or the like, which is no state to observe. */
export const isImageLike = (array: Stored): boolean =>
  array.shape.length > 3 || asPictures(array) !== undefined || (array.shape.length === 3 && isDepthName(array.key));
