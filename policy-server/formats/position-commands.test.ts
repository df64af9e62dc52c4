import { join } from "node:path";
import { expect, test } from "vitest";
import { type BagEntry, joints, twist, writeBag } from "../../test/support/bag-writer.ts";
import { scratch } from "../../test/support/processes.ts";
import { fileOf, useTransfers } from "../../test/support/transfers.ts";

const { bringIn } = useTransfers();
const ticks = (count: number) => Array.from({ length: count }, (_, tick) => tick);

/** One command, and then joints that take four ticks to get there. The joint states list the elbow first. */
function bagOf(topic: string, data: number[], ...others: BagEntry[]) {
  const states = ticks(30).map((tick) => {
    const left = Math.max(0, 1 - tick / 4);
    return joints(100 * tick, 0.7 - 0.3 * left, -1.5 + 0.2 * left);
  });
  const command: BagEntry = [0, topic, "std_msgs/msg/Float64MultiArray", { data }];
  return writeBag(join(scratch(), "run.mcap"), [command, ...others, ...states]);
}

test("an array that the joints follow is a position, in its own order, and stands until the next", async () => {
  const { preview, episodes } = await bringIn(await bagOf("/arm/commands", [0.7, -1.5], twist(0, 0.1)));
  expect(preview.task.action).toMatchObject([
    { mode: "position", measured: { names: ["shoulder", "elbow"] }, guessed: ["mode", "limit"] },
    { topic: "/cmd_vel", mode: "velocity", guessed: ["limit"] },
  ]);
  expect(episodes[0]!.steps.at(-1)!.action.slice(0, 2)).toEqual([expect.closeTo(0.7), expect.closeTo(-1.5)]);
  expect(preview.warnings).toEqual([expect.stringMatching(/\/arm\/commands.*guess/)]);
});

test.each([
  [
    "/arm_position_controller/commands",
    [40, -86],
    { mode: "position", measured: { topic: expect.stringMatching(/^\/measured/) } },
  ],
  ["/arm_velocity_controller/commands", [0.7, -1.5], { mode: "velocity" }],
  ["/arm/commands", [40, -86], { mode: "velocity" }],
])("%s with %j goes by its name, or else is a velocity", async (topic, data, entry) => {
  const { preview } = await bringIn(await bagOf(topic, data));
  expect(preview.task.action).toMatchObject([{ ...entry, guessed: ["mode", "limit"] }]);
});

const wave = (tick: number) => Math.sin(tick / 9);
const travelled = (tick: number) => ticks(tick).reduce((sum, before) => sum + 0.1 * wave(before), 0);

test.each<[string, (tick: number) => number[], object]>([
  ["a lagging position", (t) => [t % 7, wave(t - 2), wave(t)], { mode: "position", measured: { fields: ["data[1]"] } }],
  ["a position that only rises", (t) => [5, 1 + t / 50, 1.04 + t / 50], { mode: "position" }],
  ["a velocity that is observed too", (t) => [travelled(t), wave(t - 1), wave(t)], { mode: "velocity" }],
  ["a steady velocity as large as the position", (t) => [5, 0.4 + t / 500, 0.5], { mode: "velocity" }],
])("a table's unnamed action: %s", async (_, rowAt, entry) => {
  const rows = ticks(100).map((tick) => [0, ...rowAt(tick)].join());
  const { preview } = await bringIn(
    fileOf("log.csv", ["episode,observation.0,observation.1,action.0", ...rows].join("\n")),
  );
  expect(preview.task.action).toMatchObject([entry]);
  expect(preview.madeTask).toContain("guessed: [mode, limit]");
});
