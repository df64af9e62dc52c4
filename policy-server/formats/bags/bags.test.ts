import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { type BagEntry, flag, goal, joints, twist, writeBag } from "../../../test/support/bag-writer.ts";
import { SHELF_TASK as task } from "../../../test/support/mock-robot.ts";
import { scratch } from "../../../test/support/processes.ts";
import { useTransfers } from "../../../test/support/transfers.ts";
import { examine } from "../../review/health.ts";

const { bringIn } = useTransfers();

const bagOf = (...entries: BagEntry[]) =>
  writeBag(
    join(scratch(), "shelf.mcap"),
    entries.sort((a, b) => a[0] - b[0]),
  );
const every = (stepMs: number, fromMs: number, toMs: number) =>
  Array.from({ length: (toMs - fromMs) / stepMs + 1 }, (_, at) => fromMs + at * stepMs);
/** The shoulder's position is the time of its message, in seconds. */
const arm = (...times: number[]) => [goal(0, 1, 2), ...times.map((ms) => joints(ms, ms / 1000, -1))];
const shoulders = (episodes) => episodes.map(({ steps }) => [steps[0].observation[0], steps.at(-1).observation[0]]);

test("each tick has the newest messages from before it, and none from after", () => {
  const times = fc
    .array(fc.integer({ min: 1, max: 180 }), { minLength: 10, maxLength: 40 })
    .map((gaps) => gaps.reduce((all, gap) => [...all, all.at(-1)! + gap], [0]));
  const property = fc.asyncProperty(times, times, async (sensed, commanded) => {
    const commands = commanded.filter((ms) => ms < sensed.at(-1)!);
    const { episodes } = await bringIn(await bagOf(...arm(...sensed), ...commands.map((ms) => twist(ms, ms / 1e5))), {
      task,
    });
    expect(episodes[0].steps).toHaveLength(Math.floor(sensed.at(-1)! / 100) + 1);
    episodes[0].steps.forEach(({ observation, action }, tick) => {
      const newest = (all: number[]) => all.findLast((ms) => ms <= 100 * tick)!;
      expect(observation).toEqual([newest(sensed) / 1000, -1, 1, 2]);
      // A velocity runs out after a second.
      expect(action).toEqual([100 * tick - newest(commands) > 1000 ? 0 : newest(commands) / 1e5, 0]);
    });
  });
  return fc.assert(property, { seed: 1, numRuns: 12 });
});

test("a bag is cut by the task's success, by a topic, by pauses and by hand", async () => {
  const moving = [
    ...arm(...every(50, 0, 6000)),
    ...every(100, 0, 6000).map((ms) => twist(ms, ms >= 2000 && ms < 4000 ? 0 : 0.2)),
  ];
  const successes = await bringIn(
    await bagOf(...moving, flag(0, "/success", false), flag(950, "/success", true), flag(1500, "/success", false)),
    { task },
  );
  expect(shoulders(successes.episodes)).toEqual([
    [0, 0.9],
    [1.5, 6],
  ]);
  expect(successes.episodes[0].end).toMatchObject({ reason: "success", observation: [1, -1, 1, 2] });

  const numbers = [0, 3000].map((ms): BagEntry => [ms, "/take", "std_msgs/msg/Int32", { data: ms }]);
  const bag = await bagOf(...moving, ...numbers, flag(0, "/deadman", false), flag(5000, "/deadman", true));
  expect(shoulders((await bringIn(bag, { task, cutOn: "/take" })).episodes)).toEqual([
    [0, 2.9],
    [3, 6],
  ]);
  expect(shoulders((await bringIn(bag, { task, cutPauses: 1 })).episodes)).toEqual([
    [0, 1.9],
    [4, 6],
  ]);
  expect(shoulders((await bringIn(bag, { task, cutAt: [1, 2.55] })).episodes)).toEqual([
    [0, 0.9],
    [1, 2.5],
    [2.6, 6],
  ]);
  const { workspace } = await bringIn(bag, { task, humanOn: "/deadman" });
  expect(await workspace.episodes.list()).toMatchObject([{ kind: "run", takeovers: 1, humanSteps: 11 }]);
});

test("a topic that stalls is flagged, and one of an unknown type is only a warning", async () => {
  const secret: BagEntry = [10, "/secret", "acme_msgs/msg/Secret", { data: 1 }];
  const { episodes, preview } = await bringIn(
    await bagOf(...arm(...every(50, 0, 1000), ...every(50, 1800, 2500)), twist(0, 0.1), secret),
    { task },
  );
  expect(preview.warnings).toEqual([expect.stringMatching(/\/secret is left out.*acme_msgs\/msg\/Secret/)]);
  expect(examine(episodes[0])).toContainEqual({
    kind: "stale",
    start: 13,
    end: 18,
    text: "/joint_states was out of date for 0.5 s.",
  });
});

test("a bag with no commands takes its motion as the action where the task allows, and is kept without where not", async () => {
  const bag = await bagOf(...arm(...every(100, 0, 500)));
  const jogged = task.replace(
    /action:[^]*reset:/,
    "action:\n  - {topic: /jog, type: control_msgs/JointJog, field: velocities, names: [shoulder], mode: velocity, limit: 2}\nreset:",
  );
  const [motion] = (await bringIn(bag, { task: jogged })).episodes;
  expect(motion.steps.map(({ action }) => action[0])).toEqual([1, 1, 1, 1, 1, 0].map((speed) => expect.closeTo(speed)));
  const [none] = (await bringIn(bag, { task })).episodes;
  expect([none.header.imported!.actions, none.steps[0].action]).toEqual(["none", []]);
});

test("a bag that lacks an observed topic is refused with what it does hold", async () => {
  await expect(bringIn(await bagOf(joints(0, 0, 0), twist(5, 0)), { task })).rejects.toThrow(
    /no messages on \/goal.*It holds \/joint_states \(sensor_msgs\/msg\/JointState, 1\), \/cmd_vel/,
  );
});
