import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError } from "../../protocol/errors.ts";
import { joints, twist, writeBag } from "../../test/support/bag-writer.ts";
import { hasOutsideData, outsideData } from "../../test/support/outside-data.ts";
import { scratch } from "../../test/support/processes.ts";
import { fileOf, npy, useTransfers } from "../../test/support/transfers.ts";

const { bringIn, takeOut } = useTransfers();
const RUNS = Number(process.env.REINS_PROPERTY_RUNS ?? 25);

const ticks = [...Array(30).keys()];
const csv = () =>
  fileOf(
    "a.csv",
    `episode,time,observation.0,action.0\n${ticks.map((at) => `"e ${at >> 4}",${at / 10},${at}.5,-0.${at}\n`).join("")}`,
  );
const exported = async (format) => takeOut((await bringIn(csv())).folder, format);

const place = fc.noBias(fc.nat(1e6)).map((at) => at / (1e6 + 1));
const harm = fc.oneof(
  fc.record({ cut: place }),
  // Lengths and offsets are mostly near either end.
  fc.record({
    edits: fc.array(
      fc.tuple(
        fc.oneof(
          place,
          place.map((at) => at ** 4),
          place.map((at) => 0.999999 * (1 - at ** 4)),
        ),
        fc.nat(255),
      ),
      { minLength: 1, maxLength: 4 },
    ),
  }),
);

async function check(sample: string, { isText = false, runs = RUNS } = {}) {
  const whole = (await bringIn(sample)).counts;
  const isFolder = statSync(sample).isDirectory();
  const names = isFolder
    ? readdirSync(sample, { recursive: true, encoding: "utf8" }).filter((name) =>
        /\.(parquet|db3)$|info.json/.test(name),
      )
    : [""];
  const property = fc.asyncProperty(fc.constantFrom(...names), harm, async (name, { cut, edits = [] }) => {
    const [copy, folder] = [join(scratch(), basename(sample)), join(scratch(), "workspace")];
    cpSync(sample, copy, { recursive: true });
    const path = name ? join(copy, name) : copy;
    const bytes = readFileSync(path);
    for (const [at, value] of edits) bytes[Math.floor(at * bytes.length)] = value;
    writeFileSync(path, bytes.subarray(0, Math.floor((cut ?? 1) * bytes.length)));

    const result = await bringIn(copy, { folder }).catch((error) => error);
    if (result instanceof Error) {
      expect(result).toBeInstanceOf(InputError);
      expect(result.message).toContain(basename(sample));
      expect(existsSync(folder)).toBe(false);
      return;
    }
    // A changed digit cannot be seen. Then all that was previewed is there, and whole.
    const steps = result.episodes.flatMap((episode) => episode.steps);
    expect(result.episodes.map(({ complete }) => complete)).toEqual(Array(result.counts.episodes).fill(true));
    expect(steps).toHaveLength(result.counts.steps);
    expect(steps.flatMap(({ observation, action }) => [...observation, ...action]).every(Number.isFinite)).toBe(true);
    if (cut !== undefined && !isText) expect(result.counts).toEqual(whole);
  });
  await fc.assert(property, { seed: 5, numRuns: runs, endOnFailure: true });
}

test("CSV", () => check(csv(), { isText: true }));
test("JSON Lines", () =>
  check(
    fileOf(
      "a.jsonl",
      ticks.map((at) => `${JSON.stringify({ episode: at >> 4, observation: [at, 0.5], action: [1] })}\n`).join(""),
    ),
    { isText: true },
  ));
test("NumPy", () => check(fileOf("a.npy", npy(ticks, [3, 5, 2]))));
test("MCAP", async () =>
  check(
    await writeBag(
      join(scratch(), "a.mcap"),
      ticks.flatMap((at) => [joints(50 * at, at, 0), twist(50 * at, 0.1)]),
    ),
  ));
test("HDF5", async () => check(await exported("robomimic")));
test("LeRobot", async () => check(await exported("lerobot")));
test.skipIf(!hasOutsideData).each(["ros1-bag/turtlesim/example-lz4.bag", "ros2-db3/rosbag2_test"])("%s", (path) =>
  check(outsideData(path), { runs: Math.ceil(RUNS / 3) }),
);
