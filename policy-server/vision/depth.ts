/** Depth images, as colour pictures that logs, screens and encoders take like any other. The runner's depth.py does the same. */
import sharp from "sharp";
import type { Pixels } from "../../protocol/vision.ts";

/** Metres. Depth is coloured on a log scale between these, as a sensor's noise grows with distance. */
const [NEAREST, FARTHEST] = [0.05, 10];
/** Green and blue turn this often over the range, which resolves 0.1% of a distance where red alone would give 2%. */
const TURNS = 8;
const MILLIMETRE = 0.001;
/** compressed_depth_image_transport puts a format and two floats before its PNG file. */
const HEADER_BYTES = 12;

/** Bytes for each pixel. The first is in millimetres, and the second in metres (REP 118). */
export const DEPTH_STRIDES = new Map([
  ["16UC1", 2],
  ["32FC1", 4],
]);

type Size = Readonly<Record<"width" | "height", number>>;
type RawDepth = Size & { encoding: string; step: number; is_bigendian?: number | boolean; data: Uint8Array };

/** A pixel with no reading is black, which no distance is. */
function coloured({ width, height }: Size, metresAt: (x: number, y: number) => number): Pixels {
  const rgb = new Uint8ClampedArray(3 * width * height);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0; x < width; x++, to += 3) {
      const metres = metresAt(x, y);
      if (!(metres > 0 && metres < Infinity)) continue;
      const share = Math.min(1, Math.max(0, Math.log(metres / NEAREST) / Math.log(FARTHEST / NEAREST)));
      rgb[to] = 255 * (1 - share);
      rgb[to + 1] = 128 + 127 * Math.sin(2 * Math.PI * TURNS * share);
      rgb[to + 2] = 128 + 127 * Math.cos(2 * Math.PI * TURNS * share);
    }
  }
  return { width, height, rgb: new Uint8Array(rgb.buffer) };
}

export function rawDepth(image: RawDepth): Pixels {
  const { data, step, encoding, is_bigendian } = image;
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength);
  return coloured(image, (x, y) =>
    encoding === "16UC1"
      ? MILLIMETRE * view.getUint16(y * step + 2 * x, !is_bigendian)
      : view.getFloat32(y * step + 4 * x, !is_bigendian),
  );
}

export const isCompressedDepth = (format: string): boolean => format.includes("compressedDepth");

/** What is thrown ends the sentence "Its messages ...". */
export async function compressedDepth(format: string, data: Uint8Array, limitInputPixels: number): Promise<Pixels> {
  if (data[HEADER_BYTES] !== 0x89)
    throw new Error("hold compressed depth that is not PNG. Set the transport's format to png");
  const image = sharp(data.subarray(HEADER_BYTES), { limitInputPixels }).toColourspace("grey16");
  const { data: bytes, info } = await image
    .raw({ depth: "ushort" })
    .toBuffer({ resolveWithObject: true })
    .catch(() => Promise.reject(new Error("hold a depth picture that is damaged or too large")));
  const values = new Uint16Array(new Uint8Array(bytes).buffer);
  const header = new DataView(data.buffer, data.byteOffset, HEADER_BYTES);
  // Floats are sent as quantised inverse depth.
  const [scale, offset, isInverse] = [
    header.getFloat32(4, true),
    header.getFloat32(8, true),
    format.startsWith("32FC1"),
  ];
  return coloured(info, (x, y) => {
    const value = values[info.channels * (y * info.width + x)]!;
    return isInverse && value > 0 ? scale / (value - offset) : MILLIMETRE * value;
  });
}
