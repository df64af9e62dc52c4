import { mkdirSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import {
  type BagEntry,
  clock,
  flag,
  joints,
  timeOf,
  twist,
  UNSTAMPED,
  writeActiveRos1,
  writeBag,
  writeDb3,
} from "../../../test/support/bag-writer.ts";
import { actionsOf, lengthsOf, observationsOf, range } from "../../../test/support/data-sets.ts";
import { scratch } from "../../../test/support/processes.ts";
import { useTransfers } from "../../../test/support/transfers.ts";
import { Transfer } from "../transfer.ts";

const { bringIn } = useTransfers();

const JOINT_STATE = "sensor_msgs/msg/JointState";
const mcap = (entries: BagEntry[], layout = {}) => writeBag(join(scratch(), "run.mcap"), entries, layout);
const elbows = (found: Parameters<typeof observationsOf>[0]) =>
  observationsOf(found).map((steps) => steps.map(([elbow]) => elbow));
/** Five ticks, in which the elbow counts up from `first`. */
const take = (fromMs: number, first: number) =>
  range(5, (at) => [joints(fromMs + 100 * at, 0, first + at), twist(fromMs + 100 * at, 1)]).flat();

describe.each([
  ["run.mcap", writeBag],
  ["run.db3", writeDb3],
  ["run.bag.active", writeActiveRos1],
])("%s", (name, write) => {
  const bringBag = async (entries: BagEntry[], startNs?: bigint) =>
    bringIn(await write(join(scratch(), name), entries, { startNs }));

  test.each([0, 3000])("keeps both runs when its time goes back to %d ms", async (fromMs) => {
    const found = await bringBag([...take(fromMs, 10), ...take(fromMs, 20)], 0n);
    expect(elbows(found)).toEqual([range(5, (at) => 10 + at), range(5, (at) => 20 + at)]);
    expect(found.preview.warnings).toContainEqual(expect.stringMatching(/time goes back 1 time/));
  });

  test("makes no steps of messages that are stamped 0", async () => {
    const found = await bringBag([joints(UNSTAMPED, 0, 99), joints(UNSTAMPED, 0, 98), ...take(0, 10)]);
    expect(elbows(found)).toEqual([range(5, (at) => 10 + at)]);
    expect(found.preview.leftOut).toContainEqual(expect.stringMatching(/2 messages with a stamp of 0/));
  });
});

test("topics that were written one after another are one run, and stamps that are all 0 are refused", async () => {
  const entries = take(0, 10).sort(([, a], [, b]) => a.localeCompare(b));
  expect(lengthsOf(await bringIn(await mcap(entries)))).toEqual([5]);
  await expect(bringIn(await mcap(range(9, () => joints(UNSTAMPED, 0, 0))))).rejects.toThrow(
    /Every message in it is stamped 0/,
  );
});

describe("/clock", () => {
  const simulated = (times: [recordedMs: number, simMs: number][]) =>
    mcap(times.flatMap(([ms, simMs]) => [clock(ms, simMs), joints(ms, 0, simMs / 100)]));

  test.each([
    ["fast", range(21, (at): [number, number] => [10 * at, 7000 + 50 * at]), [range(11, (at) => 70 + at)]],
    [
      "paused",
      range(400, (at): [number, number] => [100 * at, 100 * (Math.min(at, 5) + Math.max(0, at - 25))]),
      [range(380, (at) => at)],
    ],
    [
      "reset",
      range(10, (at): [number, number] => [100 * at, 100 * (at % 6)]),
      [range(6, (at) => at), range(4, (at) => at)],
    ],
    [
      "doubled",
      range(10, (at): [number, number] => [100 * at, at % 2 ? 900 : 100]),
      [range(10, (at) => (at % 2 ? 9 : 1))],
    ],
  ])("times a %s simulator", async (_, times, wanted) => {
    expect(elbows(await bringIn(await simulated(times)))).toEqual(wanted);
  });
});

test("numbered files are one bag only if they follow each other at once", async () => {
  const bringFiles = async (...starts: number[]) => {
    const folder = join(scratch(), "run");
    mkdirSync(folder);
    for (const [at, fromMs] of starts.entries())
      await writeBag(join(folder, `run_${at + 9}.mcap`), take(fromMs, 5 * at));
    return bringIn(folder);
  };
  expect(elbows(await bringFiles(0, 500, 1000))).toEqual([range(15, (at) => at)]);
  expect(lengthsOf(await bringFiles(0, 500, 9000))).toEqual([10, 5]);
  expect(lengthsOf(await bringFiles(0, 0))).toEqual([5, 5]);
});

test("an unfinished MCAP file gives its whole chunks", async () => {
  const path = await mcap(
    range(200, (at) => joints(100 * at, 0, at)),
    { chunkSize: 1000 },
  );
  truncateSync(path, Math.floor(statSync(path).size / 2));
  const found = await bringIn(path);
  expect(found.counts.steps).toBeGreaterThan(80);
  expect(elbows(found)).toEqual([range(found.counts.steps, (at) => at)]);
  expect(found.preview.warnings).toContainEqual(expect.stringMatching(/unfinished/));
});

test("a trajectory is followed point by point, until another takes its place", async () => {
  const trajectory = (ms: number, ...points: [ms: number, elbow: number][]): BagEntry => [
    ...([ms, "/arm/joint_trajectory", "trajectory_msgs/msg/JointTrajectory"] as const),
    {
      joint_names: ["elbow"],
      points: points.map(([after, elbow]) => ({ positions: [elbow], time_from_start: timeOf(after) })),
    },
  ];
  const entries = [
    ...range(11, (at) => joints(100 * at, 0, 1)),
    trajectory(100, [200, 3], [600, 7]),
    trajectory(500),
    trajectory(700, [0, 9], [100, 8]),
  ];
  const found = await bringIn(await mcap(entries.sort(([a], [b]) => a - b)));
  expect(actionsOf(found).flat(2)).toEqual([1, 1, 2, 3, 4, 5, 5, 9, 8, 8, 8]);
});

describe("a task that is made from a bag fits it", () => {
  test("with a joint that speaks late and seldom", async () => {
    const wrist = (ms: number): BagEntry => [ms, "/joint_states", JOINT_STATE, { name: ["wrist"], position: [7] }];
    const entries = [...range(1001, (at) => joints(10 * at, 1, 2)), wrist(2000), wrist(5000), wrist(8000)];
    const found = await bringIn(await mcap(entries.sort(([a], [b]) => a - b)));
    expect(observationsOf(found)).toEqual([Array(81).fill([2, 1, 7])]);
    expect(found.preview.warnings).toContainEqual(expect.stringMatching(/first 2.0 s are left out.*"wrist"/));
  });

  test("with values that are no numbers, and a topic that is no ROS name", async () => {
    const entries = range(3, (at): BagEntry[] => [
      [100 * at, "/joint_states", JOINT_STATE, { name: ["a", "b"], position: [1, NaN], velocity: [NaN, 2] }],
      [100 * at, "/base pose.1", "geometry_msgs/msg/Pose2D", { x: 3, y: NaN, theta: 4 }],
      flag(100 * at, "/success", false),
    ]);
    const found = await bringIn(await mcap(entries.flat()));
    expect(observationsOf(found)).toEqual([Array(3).fill([1, 2, 3, 4])]);
    expect(found.preview.warnings.join()).toMatch(
      /called \/base_pose_1.*position of b.*velocity of a.*y is mostly not.*does not use \/success/,
    );
  });
});

test("a preview that checks pictures refuses what the import would", async () => {
  const picture = (ms: number, bytes: number): BagEntry => [
    ms,
    "/eye/image_raw",
    "sensor_msgs/msg/Image",
    { width: 4, height: 4, step: 12, encoding: "rgb8", data: new Uint8Array(bytes) },
  ];
  const path = await mcap([picture(0, 48), joints(0, 0, 0), picture(100, 5), joints(100, 0, 1)]);
  const transfer = new Transfer({ warn: () => undefined });
  onTestFinished(() => transfer.close());
  await expect(transfer.preview({ paths: [path], options: {}, checkPictures: true })).rejects.toThrow(/have 5 bytes/);
  await expect(bringIn(path)).rejects.toThrow(/have 5 bytes/);
});
