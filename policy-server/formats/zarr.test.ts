import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { deflateSync } from "node:zlib";
import encodeJpegXl, { init } from "@jsquash/jxl/encode.js";
import sharp from "sharp";
import { expect, test } from "vitest";
import { hasOutsideData, outsideData } from "../../test/support/outside-data.ts";
import { scratch } from "../../test/support/processes.ts";
import { zipped } from "../../test/support/zip.ts";
import { fileOf, useTransfers } from "../../test/support/transfers.ts";

const { bringIn } = useTransfers();

type Files = Record<string, Uint8Array | string>;
const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView) => Buffer.from(buffer, byteOffset, byteLength);

/** Zarr 2, from whole chunks along the first axis. */
function array(path: string, shape: number[], rows: number, chunks: Uint8Array[], more: object = {}): Files {
  const description = { zarr_format: 2, shape, chunks: shape.with(0, rows), dtype: "<f4", order: "C", fill_value: 0 };
  return {
    [`${path}/.zarray`]: JSON.stringify({ ...description, compressor: null, filters: null, ...more }),
    ...Object.fromEntries(
      chunks.map((chunk, at) => [`${path}/${shape.map((_, axis) => (axis ? 0 : at)).join(".")}`, chunk]),
    ),
  };
}
const floats = (...values: number[]) => bytesOf(Float32Array.from(values));
const ends = (...rows: number[]) =>
  array("meta/episode_ends", [rows.length], rows.length, [bytesOf(BigInt64Array.from(rows, BigInt))], { dtype: "<i8" });

/** Two episodes, whose border lies inside a chunk. */
const BUFFER = {
  ...ends(3, 5),
  ...array("data/state", [5, 2], 2, [floats(0, 10, 1, 11), floats(2, 12, 3, 13), floats(4, 14, 0, 0)]),
  ...array(
    "data/action",
    [5, 2],
    3,
    [floats(1, 2, 3, -1, -2, -3), floats(4, 5, 0, -4, -5, 0)].map((chunk) => deflateSync(chunk)),
    {
      order: "F",
      compressor: { id: "zlib", level: 1 },
    },
  ),
};

function folderOf(files: Files): string {
  const folder = join(scratch(), "demos.zarr");
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

const zipOf = (files: Files, prefix = ""): string => fileOf("demos.zarr.zip", zipped(files, prefix));

test.each([
  ["a folder", () => folderOf(BUFFER)],
  ["the folder around it", () => dirname(folderOf(BUFFER))],
  ["an archive", () => zipOf(BUFFER)],
  ["an archive of its folder", () => zipOf(BUFFER, "demos.zarr/")],
])("a replay buffer imports from %s", async (_, make) => {
  const { episodes, preview } = await bringIn(make());
  expect([preview.sets[0].format, preview.task.name]).toEqual(["Zarr", "demos"]);
  expect(
    episodes.map(({ steps }) => steps.map(({ observation, action }) => [...observation, ...action].join())),
  ).toEqual([
    ["0,10,1,-1", "1,11,2,-2", "2,12,3,-3"],
    ["3,13,4,-4", "4,14,5,-5"],
  ]);
});

test("UMI's buffer gives its JPEG XL frames, its motion as the action, and nothing that is known only afterwards", async () => {
  await init({
    wasmBinary: readFileSync(createRequire(import.meta.url).resolve("@jsquash/jxl/codec/enc/jxl_enc.wasm")),
  });
  const frames: Uint8Array[] = [];
  for (const red of [40, 120, 200]) {
    const data = Uint8ClampedArray.from({ length: 4 * 16 * 12 }, (_, at) => [red, 90, 10, 255][at % 4]!);
    frames.push(new Uint8Array(await encodeJpegXl({ data, width: 16, height: 12 } as ImageData, { quality: 99 })));
  }
  const { episodes, workspace } = await bringIn(
    zipOf({
      ...ends(3),
      ...array("data/camera0_rgb", [3, 12, 16, 3], 1, frames, {
        dtype: "|u1",
        compressor: { id: "imagecodecs_jpegxl" },
      }),
      ...array("data/robot0_eef_pos", [3, 1], 3, [floats(1, 1.5, 2.5)]),
      ...array("data/robot0_demo_end_pose", [3, 1], 3, [floats(9, 9, 9)]),
    }),
  );
  expect(episodes[0].steps.slice(0, 2)).toMatchObject([
    { observation: [1], action: [0.5] },
    { observation: [1.5], action: [1] },
  ]);
  const { data } = (await workspace.episodes.readFrames(episodes[0].header.id)).camera0![1]!;
  const { channels } = await sharp(Buffer.from(data, "base64")).stats();
  expect(channels.map(({ mean }) => mean)).toEqual([120, 90, 10].map((level) => expect.closeTo(level, -1)));
});

test("a missing chunk and an unknown codec are warned of, and damage is refused by name", async () => {
  const odd = array("data/img", [5, 8, 8, 3], 5, [floats(0)], { compressor: { id: "imagecodecs_jpeg2k" } });
  const folder = folderOf({ ...BUFFER, ...odd });
  rmSync(join(folder, "data/state/1.0"));
  const warnings = (await bringIn(folder)).preview.warnings.join("\n");
  expect(warnings).toMatch(/img is compressed with imagecodecs_jpeg2k[^]*data\/state\/1.0 is missing/);
  for (const [change, reason] of [
    [ends(3, 2), /episode_ends is damaged/],
    [ends(3, 9), /end at row 9, and action has only 5/],
    [{ "data/action/1.0": "nonsense" }, /data\/action cannot be read/],
    [{ "data/state/1.0": floats(2) }, /data\/state cannot be read/],
    [{ "data/state/.zarray": "{" }, /data\/state cannot be read/],
  ] as const)
    await expect(bringIn(folderOf({ ...BUFFER, ...change }))).rejects.toThrow(reason);
});

test.skipIf(!hasOutsideData)(
  "Diffusion Policy's Push-T demos import, with the pusher's target as a position",
  async () => {
    const { counts, episodes, workspace } = await bringIn(outsideData("zarr/pusht-human"));
    expect(counts).toMatchObject({ episodes: 206, steps: 25_650 });
    expect(episodes[0].steps[0]).toMatchObject({
      observation: [222, 97, ...Array(3).fill(expect.any(Number))],
      action: [233, 71],
    });
    expect(workspace.task.action).toMatchObject([{ mode: "position", measured: { fields: ["data[0]", "data[1]"] } }]);
  },
);
