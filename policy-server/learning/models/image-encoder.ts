/**
 * An image encoder that is trained with its policy: a small convolutional network for each camera, whose maps become
 * points by a spatial softmax (Levine et al. 2016). It trains on random crops and acts on the central one (Mandlekar et al. 2021).
 */
import * as tf from "@tensorflow/tfjs";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray, zeros } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import type { FrameSource } from "../data/frames.ts";
import { type ConvolutionLayer, convolutionalNetwork, type Weights } from "./networks.ts";

/** Of red, green and blue in bytes, as [cameras, 3]. */
export type PixelFit = Readonly<Record<"mean" | "deviation", NumberArray>>;

/** One camera's standardised `images`, and each one's `offset` [batch, 2] from the central crop, in its points' units. */
export type Crops = Readonly<Record<"images" | "offset", NumberArray>>;

export type ImageEncoder = Weights & {
  readonly featureSize: number;
  /** From the data as it now is. */
  fit(): PixelFit;
  /** For each camera, a standardised random crop of each row's picture. */
  cropsAt(rows: Int32Array, random: Random): Crops[];
  apply(weights: tf.Tensor, crops: readonly AsTensors<Crops>[]): tf.Tensor;
  /** From whole pictures in bytes, [batch, size, size, 3] for each camera. */
  encode(weights: tf.Tensor, fit: AsTensors<PixelFit>, pictures: readonly tf.Tensor[]): tf.Tensor;
};

const KEYPOINTS = 32;
const LAYERS: readonly ConvolutionLayer[] = [
  { kernel: 4, stride: 4, channels: 24, pad: "valid" },
  { kernel: 4, stride: 2, channels: 48, pad: "same" },
  { kernel: 3, stride: 1, channels: 48, pad: "same" },
  { kernel: 1, stride: 1, channels: 2 * KEYPOINTS, pad: "valid" },
];
/** Brings the features' spread near that of the standardised inputs beside them. */
const FEATURE_SCALE = 4;
const FIT_FRAMES = 64;
/** In bytes. Noise in a picture of one colour must not fill the range. */
const LEAST_DEVIATION = 8;

/** `crop` is the share of a picture's side that is kept. */
export function imageEncoder(data: Dataset, frames: FrameSource, crop: number): ImageEncoder {
  const { cameras, size } = frames;
  const side = Math.round(crop * size);
  const margin = (size - side) >> 1;
  const halfSpan = spanOf(side) / 2;
  const network = convolutionalNetwork(LAYERS);
  const picturesAt = framesByRow(data, frames);
  const fit = data.derived(() => pixelFit(data.steps, cameras.length, picturesAt));

  function apply(weights: tf.Tensor, crops: readonly AsTensors<Crops>[]): tf.Tensor {
    const own = tf.split(weights, cameras.length);
    const features = crops.flatMap(({ images, offset }, camera) => {
      const maps = network.apply(own[camera]!, images);
      const [, rows, columns] = maps.shape as [number, number, number];
      const planes = maps.reshape([-1, rows * columns, 2 * KEYPOINTS]).transpose([0, 2, 1]);
      const [logits, responses] = tf.split(planes, 2, 1) as [tf.Tensor, tf.Tensor];
      const points = spatialSoftmax(logits, rows, columns).add(offset.tile([1, KEYPOINTS]));
      // A point says where a thing is, and a mean says how much of it shows.
      return [points, responses.mean(2)];
    });
    return tf.concat(features, 1).mul(FEATURE_SCALE);
  }

  return {
    size: cameras.length * network.size,
    featureSize: cameras.length * 3 * KEYPOINTS,
    initialWeights: (random) => arrayOf(cameras.flatMap(() => [...network.initialWeights(random).data])),
    fit,
    apply,

    cropsAt(rows, random) {
      const crops = cameras.map(() => ({
        images: zeros([rows.length, side, side, 3]),
        offset: zeros([rows.length, 2]),
      }));
      const { mean, deviation } = fit();
      rows.forEach((row, at) => {
        const pictures = picturesAt(row);
        crops.forEach(({ images: { data: values }, offset }, camera) => {
          const [red, green, blue] = [...mean.data.subarray(3 * camera)] as [number, number, number];
          const [perRed, perGreen, perBlue] = [0, 1, 2].map((colour) => 1 / deviation.data[3 * camera + colour]!);
          const [top, left] = [random.integer(0, size - side), random.integer(0, size - side)];
          offset.data.set([(left - margin) / halfSpan, (top - margin) / halfSpan], 2 * at);
          for (let y = 0, to = 3 * side * side * at; y < side; y++) {
            for (let x = 0, from = 3 * ((camera * size + top + y) * size + left); x < side; x++) {
              values[to++] = (pictures[from++]! - red) * perRed!;
              values[to++] = (pictures[from++]! - green) * perGreen!;
              values[to++] = (pictures[from++]! - blue) * perBlue!;
            }
          }
        });
      });
      return crops;
    },

    encode(weights, { mean, deviation }, pictures) {
      const [means, deviations] = [tf.unstack(mean), tf.unstack(deviation)];
      const crops = pictures.map((picture, camera) =>
        picture.slice([0, margin, margin, 0], [-1, side, side, 3]).sub(means[camera]!).div(deviations[camera]!),
      );
      return apply(
        weights,
        crops.map((images) => ({ images, offset: tf.zeros([1, 2]) })),
      );
    },
  };
}

function framesByRow(data: Dataset, frames: FrameSource): (row: number) => Uint8Array {
  const spanOfRow = data.derived(() => data.spans.flatMap((span) => span.steps.map(() => span)));
  return (row) => {
    const { id, start } = spanOfRow()[row]!;
    return frames.read(id, row - start);
  };
}

/** The pixels from one edge of the last maps to the other. */
function spanOf(side: number): number {
  const cells = LAYERS.reduce(
    (length, { kernel, stride, pad }) => Math.ceil((pad === "same" ? length : length - kernel + 1) / stride),
    side,
  );
  return LAYERS.reduce((pixels, { stride }) => pixels * stride, cells);
}

/** For each channel of [batch, channels, cells], the expected x and y in [-1, 1] under the softmax of its map. */
function spatialSoftmax(logits: tf.Tensor, rows: number, columns: number): tf.Tensor {
  const [, channels, cells] = logits.shape as [number, number, number];
  const centre = (index: number, length: number): number => (2 * index + 1) / length - 1;
  const places = Array.from({ length: cells }, (_, cell) => [
    centre(cell % columns, columns),
    centre(Math.floor(cell / columns), rows),
  ]);
  const points = logits.reshape([-1, cells]).softmax().matMul(tf.tensor2d(places));
  return points.reshape([-1, 2 * channels]);
}

function pixelFit(steps: number, cameras: number, picturesAt: (row: number) => Uint8Array): PixelFit {
  const [means, squares] = [new Float64Array(3 * cameras), new Float64Array(3 * cameras)];
  const random = new Random("fit");
  for (let drawn = 0; drawn < FIT_FRAMES && steps > 0; drawn++) {
    const pictures = picturesAt(random.integer(0, steps - 1));
    const bytesEach = pictures.length / cameras;
    const share = 3 / bytesEach / FIT_FRAMES;
    for (let at = 0; at < pictures.length; at++) {
      const [channel, value] = [3 * Math.floor(at / bytesEach) + (at % 3), pictures[at]!];
      means[channel]! += share * value;
      squares[channel]! += share * value * value;
    }
  }
  const deviations = [...means].map((mean, at) => Math.sqrt(Math.max(LEAST_DEVIATION ** 2, squares[at]! - mean ** 2)));
  return { mean: arrayOf([...means], [cameras, 3]), deviation: arrayOf(deviations, [cameras, 3]) };
}
