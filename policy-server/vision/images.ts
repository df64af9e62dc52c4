/** From ROS image messages and logged frames to pixels, and back to frames. */
import sharp from "sharp";
import { z } from "zod";
import type { Frame, Pixels } from "../../protocol/vision.ts";
import { compressedDepth, DEPTH_STRIDES, isCompressedDepth, rawDepth } from "./depth.ts";

/** 8K. A few bytes of PNG can claim far more. */
const MAX_PIXELS = 1 << 25;
/** In a picture this small, JPEG's blocks would be a large part of what a policy sees. */
const MOST_LOSSLESS_PIXELS = 160 * 160;
const JPEG = { quality: 90, optimiseCoding: false };

sharp.cache(false);
sharp.concurrency(1);

const bytes = z.union([
  z.instanceof(Uint8Array),
  z.string().transform((text) => Buffer.from(text, "base64")),
  z.array(z.number()).transform((values) => Uint8Array.from(values)),
]);
const size = z.int().min(1);
const rawSchema = z.object({
  width: size,
  height: size,
  encoding: z.string(),
  step: z.int().optional(),
  is_bigendian: z.union([z.number(), z.boolean()]).optional(),
  data: bytes,
});
const compressedSchema = z.object({ format: z.string(), data: bytes });

/** Bytes for each pixel, and where red, green and blue are among them. */
const LAYOUTS = new Map<string, readonly [number, number, number, number]>([
  ["rgb8", [3, 0, 1, 2]],
  ["bgr8", [3, 2, 1, 0]],
  ["8UC3", [3, 2, 1, 0]],
  ["rgba8", [4, 0, 1, 2]],
  ["bgra8", [4, 2, 1, 0]],
  ["mono8", [1, 0, 0, 0]],
  ["8UC1", [1, 0, 0, 0]],
]);
/** Where the first brightness, U and V are in the four bytes of two pixels. */
const YUV_LAYOUTS = new Map<string, readonly [number, number, number]>([
  ["yuv422", [1, 0, 2]],
  ["uyvy", [1, 0, 2]],
  ["yuv422_yuy2", [0, 1, 3]],
  ["yuyv", [0, 1, 3]],
]);

/** `pixels` decodes on request. What is thrown ends the sentence "Its messages ...". */
export async function readImage(message: unknown): Promise<{ frame: Frame; pixels(): Promise<Pixels> }> {
  const raw = rawSchema.safeParse(message).data;
  const { data, format: named = "" } = (!raw && compressedSchema.safeParse(message).data) || {};
  const pixels = raw
    ? unpack(raw)
    : data && isCompressedDepth(named) && (await compressedDepth(named, data, MAX_PIXELS));
  if (pixels) return { frame: await compress(pixels), pixels: () => Promise.resolve(pixels) };
  // Drivers fill `format` in many ways, and the file itself says what it is.
  const format =
    data?.[0] === 0xff && data[1] === 0xd8 ? "jpeg" : data?.[0] === 0x89 && data[1] === 0x50 ? "png" : undefined;
  if (!data || !format) throw new Error("hold neither pixels, nor a JPEG or PNG file");
  return { frame: { format, data: Buffer.from(data).toString("base64") }, pixels: () => decode(data) };
}

export function isDepth(message: unknown): boolean {
  const { encoding, format } = message as { encoding?: string; format?: string };
  return DEPTH_STRIDES.has(encoding ?? "") || isCompressedDepth(format ?? "");
}

/** Brought to a height and a width, if there are any: stretched, or else `padded` with black to keep its shape. */
export async function fitted(pixels: Pixels, [height, width]: readonly number[] = [], padded = false): Promise<Pixels> {
  if (!height || !width || (height === pixels.height && width === pixels.width)) return pixels;
  const image = sharp(pixels.rgb, { raw: { width: pixels.width, height: pixels.height, channels: 3 } });
  const resized = image.resize(width, height, {
    fit: padded ? "contain" : "fill",
    kernel: "linear",
    background: "black",
  });
  return { width, height, rgb: await resized.removeAlpha().raw().toBuffer() };
}

export function decodeFrame({ data }: Frame): Promise<Pixels> {
  return decode(Buffer.from(data, "base64"));
}

async function decode(file: Uint8Array): Promise<Pixels> {
  const image = sharp(file, { limitInputPixels: MAX_PIXELS, ignoreIcc: true })
    .removeAlpha()
    .toColourspace("srgb")
    .raw();
  const { data, info } = await image.toBuffer({ resolveWithObject: true }).catch(() => {
    throw new Error("hold a picture that is damaged or too large");
  });
  return { width: info.width, height: info.height, rgb: data };
}

async function compress({ width, height, rgb }: Pixels): Promise<Frame> {
  const image = sharp(rgb, { raw: { width, height, channels: 3 } });
  const format = width * height <= MOST_LOSSLESS_PIXELS ? "png" : "jpeg";
  const file = await (format === "png" ? image.png({ compressionLevel: 3 }) : image.jpeg(JPEG)).toBuffer();
  return { format, data: file.toString("base64") };
}

function unpack(image: z.output<typeof rawSchema>): Pixels {
  const { width, height, encoding, step: given, data } = image;
  const [layout, yuv, depthStride] = [LAYOUTS.get(encoding), YUV_LAYOUTS.get(encoding), DEPTH_STRIDES.get(encoding)];
  if (!layout && !yuv && !depthStride)
    throw new Error(
      `have the encoding "${encoding}", and Reins reads ${[...LAYOUTS.keys(), ...YUV_LAYOUTS.keys(), ...DEPTH_STRIDES.keys()].join(", ")}`,
    );
  const [stride, red, green, blue] = layout ?? [depthStride ?? 2, 0, 0, 0];
  const step = given || stride * width;
  if (width * height > MAX_PIXELS || step < stride * width || data.length < step * height)
    throw new Error(`have ${data.length} bytes, which does not fit ${width} by ${height} pixels of ${encoding}`);
  if (depthStride) return rawDepth({ ...image, step });
  if (encoding === "rgb8" && step === 3 * width) return { width, height, rgb: data.subarray(0, step * height) };

  const rgb = new Uint8ClampedArray(3 * width * height);
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0, from = y * step; x < width; x++, from += stride) {
      if (yuv) {
        // ITU-R BT.601, with brightness from 16 to 235.
        const pair = from - 2 * (x & 1);
        const brightness = 1.164 * (data[from + yuv[0]]! - 16);
        const u = data[pair + yuv[1]]! - 128;
        const v = data[pair + yuv[2]]! - 128;
        rgb[to++] = brightness + 1.596 * v;
        rgb[to++] = brightness - 0.392 * u - 0.813 * v;
        rgb[to++] = brightness + 2.017 * u;
      } else {
        rgb[to++] = data[from + red]!;
        rgb[to++] = data[from + green]!;
        rgb[to++] = data[from + blue]!;
      }
    }
  }
  return { width, height, rgb: new Uint8Array(rgb.buffer) };
}
