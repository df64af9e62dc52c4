import sharp from "sharp";

/** Metres, with 0 for no reading. */
export const DEPTHS = [0, 0.2, 0.5, 0.501, 1.25, 60];

function raw(encoding: "16UC1" | "32FC1", isBigEndian: boolean, padding: number): object {
  const stride = encoding === "16UC1" ? 2 : 4;
  const step = 3 * stride + padding;
  const view = new DataView(new ArrayBuffer(2 * step));
  DEPTHS.forEach((metres, at) => {
    const offset = Math.floor(at / 3) * step + (at % 3) * stride;
    if (stride === 2) view.setUint16(offset, Math.round(1000 * metres), !isBigEndian);
    else view.setFloat32(offset, metres || NaN, !isBigEndian);
  });
  const data = Buffer.from(view.buffer).toString("base64");
  return { width: 3, height: 2, encoding, step, is_bigendian: Number(isBigEndian), data };
}

async function compressed(encoding: string, values: number[], quantisation = [0, 0]): Promise<object> {
  const image = sharp(Uint16Array.from(values), { raw: { width: 3, height: 2, channels: 1 } });
  const header = Buffer.from(Float32Array.of(0, ...quantisation).buffer);
  const data = Buffer.concat([header, await image.toColourspace("grey16").png().toBuffer()]).toString("base64");
  return { format: `${encoding}; compressedDepth png`, data };
}

/** `DEPTHS` as 3 by 2 pixels, in each form that a driver may send. */
export async function depthMessages(): Promise<object[]> {
  const [scale, offset] = [10_100, -100];
  const inverse = DEPTHS.map((metres) => metres && scale / metres + offset);
  return [
    ...[raw("16UC1", false, 0), raw("16UC1", true, 3), raw("32FC1", false, 4), raw("32FC1", true, 0)],
    await compressed(
      "16UC1",
      DEPTHS.map((metres) => Math.round(1000 * metres)),
    ),
    await compressed("32FC1", inverse.map(Math.round), [scale, offset]),
  ];
}
