import sharp from "sharp";
import { describe, expect, test } from "vitest";
import { depthMessages } from "../../test/support/depth-messages.ts";
import { Composer } from "../engine/composer.ts";
import { loadModel } from "../engine/inference.ts";
import { decodeFrame, readImage } from "./images.ts";

const pixelsOf = async (message: object) => [...(await (await readImage(message)).pixels()).rgb];

describe("an image message", () => {
  test.each([
    ["rgb8", 6, [255, 0, 0, 0, 0, 255]],
    ["rgb8", 8, [255, 0, 0, 0, 0, 255, 9, 9]],
    ["bgr8", 6, [0, 0, 255, 255, 0, 0]],
    ["bgra8", 8, [0, 0, 255, 7, 255, 0, 0, 7]],
  ])("in %s with rows of %d bytes is red and then blue, and is logged without loss", async (encoding, step, row) => {
    const message = { width: 2, height: 2, encoding, step, data: Buffer.from([...row, ...row]).toString("base64") };
    const wanted = [255, 0, 0, 0, 0, 255, 255, 0, 0, 0, 0, 255];
    expect(await pixelsOf(message)).toEqual(wanted);
    expect([...(await decodeFrame((await readImage(message)).frame)).rgb]).toEqual(wanted);
  });

  test("in YUV has BT.601's red, and a grey PNG has three channels", async () => {
    expect(await pixelsOf({ width: 2, height: 1, encoding: "yuv422_yuy2", data: [82, 90, 82, 240] })).toEqual([
      255, 1, 0, 255, 1, 0,
    ]);
    const data = await sharp(Uint8Array.of(77), { raw: { width: 1, height: 1, channels: 1 } })
      .toColourspace("b-w")
      .png()
      .toBuffer();
    expect(await pixelsOf({ format: "mono8; png compressed", data })).toEqual([77, 77, 77]);
  });

  test("of depth has the same colours in every form, black where there is no reading, and tells a millimetre", async () => {
    const [first, ...others] = await Promise.all((await depthMessages()).map(pixelsOf));
    // None, 0.2, 0.5, 0.501 and 1.25 m, and beyond the range.
    expect(first).toEqual([0, 0, 0, 188, 198, 234, 144, 147, 2, 144, 144, 2, 100, 30, 209, 0, 128, 255]);
    for (const other of others) expect(other).toEqual(first);
  });

  test.each([
    [{ width: 2, height: 2, encoding: "bayer_rggb8", data: "" }, /encoding "bayer_rggb8"/],
    [{ width: 2, height: 2, encoding: "32FC1", data: "AAAAAAAA" }, /does not fit 2 by 2/],
    [{ format: "16UC1; compressedDepth rvl", data: Array(40).fill(1) }, /depth that is not PNG/],
    [{ format: "16UC1; compressedDepth png", data: Array(40).fill(0x89) }, /damaged/],
    [{ width: 9000, height: 9000, encoding: "rgb8", data: "AAAA" }, /does not fit 9000 by 9000/],
    [{ format: "h264", data: "AAAA" }, /neither pixels/],
    [{ format: "jpeg", data: [255, 216, 0] }, /damaged/],
  ])("that cannot be read says why", (message, cause) => expect(pixelsOf(message)).rejects.toThrow(cause));
});

test("a file that is inlined twice shares its weights", async () => {
  const inner = new Composer("n");
  const value = inner.node("Mul", [
    inner.input({ name: "x", shape: [1000] }),
    inner.floats(Array(1000).fill(3), [1000]),
  ]);
  const triple = inner.finish([{ name: "y", value, shape: [1000] }]);
  const outer = new Composer("n");
  const once = outer.inline(triple, { x: outer.input({ name: "x", shape: [1000] }) }).y!;
  const bytes = outer.finish([{ name: "y", value: outer.inline(triple, { x: once }).y!, shape: [1000] }]);
  const { y } = await (await loadModel(bytes)).run({ x: { data: new Float32Array(1000).fill(2), shape: [1000] } });
  expect([y![999], bytes.length < 5000]).toEqual([18, true]);
});
