/** The codec that UMI keeps its camera frames in, for zarrita. Each chunk is one frame. */
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";

export const JPEG_XL = "numcodecs.imagecodecs_jpegxl";

type Codec = { kind: "bytes_to_bytes"; decode(bytes: Uint8Array): Promise<Uint8Array>; encode(): never };
type Decoder = {
  init(options: { wasmBinary: Uint8Array }): Promise<unknown>;
  default(bytes: Uint8Array): Promise<{ data: Uint8ClampedArray; width: number; height: number }>;
};

export async function loadJpegXl(): Promise<{ fromConfig(config: unknown, chunk: { shape: number[] }): Codec }> {
  const decoder = (await import("@jsquash/jxl/decode.js")) as unknown as Decoder;
  // By itself it would fetch the file, which Node does not do for a path.
  const path = createRequire(import.meta.url).resolve("@jsquash/jxl/codec/dec/jxl_dec.wasm");
  await decoder.init({ wasmBinary: await readFile(path) });
  return {
    fromConfig: (_, { shape }) => ({
      kind: "bytes_to_bytes",
      async decode(bytes) {
        const { data: rgba, width, height } = await decoder.default(bytes);
        const channels = shape.at(-1)!;
        const pixels = new Uint8Array(width * height * channels);
        for (let at = 0; at < pixels.length; at++) pixels[at] = rgba[4 * Math.floor(at / channels) + (at % channels)]!;
        return pixels;
      },
      encode() {
        throw new Error("JPEG XL is only read.");
      },
    }),
  };
}
