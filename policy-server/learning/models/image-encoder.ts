/**
 * An image encoder that is trained with its policy: a small convolutional network for each camera, whose maps become
 * points by a spatial softmax (Levine et al. 2016). It trains on random crops and acts on the central one (Mandlekar et al. 2021).
 */
import * as tf from "@tensorflow/tfjs";
import { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray, zeros } from "../../engine/arrays.ts";
import type { AsTensors } from "../../engine/eager.ts";
import type { Dataset } from "../data/dataset.ts";
import { framesByRow, type FrameSource } from "../data/frames.ts";
import { type ConvolutionLayer, convolutionalNetwork, type Weights } from "./networks.ts";

/** Of red, green and blue in bytes, as [cameras, 3]. */
export type PixelFit = Readonly<Record<"mean" | "deviation", NumberArray>>;

export type ImageEncoder = Weights & {
  readonly featureSize: number;
  /** From the data as it now is. */
  fit(): PixelFit;
  /** For each camera, a standardised random crop of each row's picture. */
  cropsAt(rows: Int32Array, random: Random): NumberArray[];
  apply(weights: tf.Tensor, crops: readonly tf.Tensor[]): tf.Tensor;
  /** From whole pictures in bytes, [batch, size, size, 3] for each camera. */
  encode(weights: tf.Tensor, fit: AsTensors<PixelFit>, pictures: readonly tf.Tensor[]): tf.Tensor;
};

const KEYPOINTS = 32;
const LAYERS: readonly ConvolutionLayer[] = [
  { kernel: 8, stride: 4, channels: 32, pad: "valid" },
  { kernel: 4, stride: 2, channels: 48, pad: "same" },
  { kernel: 3, stride: 1, channels: 48, pad: "same" },
  { kernel: 1, stride: 1, channels: KEYPOINTS, pad: "valid" },
];
const FIT_FRAMES = 64;
/** In bytes. Noise in a picture of one colour must not fill the range. */
const LEAST_DEVIATION = 8;

/** `crop` is the share of a picture's side that is kept. */
export function imageEncoder(data: Dataset, frames: FrameSource, crop: number): ImageEncoder {
  const { cameras, size } = frames;
  const side = Math.round(crop * size);
  const network = convolutionalNetwork(LAYERS);
  const picturesAt = framesByRow(data, frames);
  const fit = data.derived(() => pixelFit(data.steps, cameras.length, picturesAt));

  function apply(weights: tf.Tensor, crops: readonly tf.Tensor[]): tf.Tensor {
    const own = tf.split(weights, cameras.length);
    const points = crops.map((images, camera) => spatialSoftmax(network.apply(own[camera]!, images)));
    return tf.concat(points, 1);
  }

  return {
    size: cameras.length * network.size,
    featureSize: cameras.length * 2 * KEYPOINTS,
    initialWeights: (random) => arrayOf(cameras.flatMap(() => [...network.initialWeights(random).data])),
    fit,
    apply,

    cropsAt(rows, random) {
      const crops = cameras.map(() => zeros([rows.length, side, side, 3]));
      const { mean, deviation } = fit();
      rows.forEach((row, at) => {
        const pictures = picturesAt(row);
        crops.forEach(({ data: values }, camera) => {
          const [red, green, blue] = [...mean.data.subarray(3 * camera)] as [number, number, number];
          const [perRed, perGreen, perBlue] = [0, 1, 2].map((colour) => 1 / deviation.data[3 * camera + colour]!);
          const [top, left] = [random.integer(0, size - side), random.integer(0, size - side)];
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
      const [margin, means, deviations] = [(size - side) >> 1, tf.unstack(mean), tf.unstack(deviation)];
      const crops = pictures.map((picture, camera) =>
        picture.slice([0, margin, margin, 0], [-1, side, side, 3]).sub(means[camera]!).div(deviations[camera]!),
      );
      return apply(weights, crops);
    },
  };
}

/** For each channel of [batch, rows, columns, channels], the expected x and y in [-1, 1] under the softmax of its map. */
function spatialSoftmax(maps: tf.Tensor): tf.Tensor {
  const [, rows, columns, channels] = maps.shape as [number, number, number, number];
  const cells = rows * columns;
  const centre = (index: number, length: number): number => (2 * index + 1) / length - 1;
  const places = Array.from({ length: cells }, (_, cell) => [
    centre(cell % columns, columns),
    centre(Math.floor(cell / columns), rows),
  ]);
  const logits = maps.reshape([-1, cells, channels]).transpose([0, 2, 1]).reshape([-1, cells]);
  const points = logits.softmax().matMul(tf.tensor2d(places));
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
