import { expect, onTestFinished, test } from "vitest";
import { castFor } from "../../policy-server/cli/rehearsal-cast.ts";
import { scoreOperator, withSimulator } from "../../policy-server/rehearsal/lockstep.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { pointsOf } from "../../protocol/points.ts";
import { Random } from "../../protocol/random.ts";
import { ZERO } from "../vectors.ts";
import { World } from "../world.ts";
import { BAR } from "./slot-geometry.ts";
import { slot } from "./slot.ts";

const { task } = parseTask(slot.taskFile, "slot");

async function worldAtStart() {
  const world = await World.create(slot);
  onTestFinished(() => world.dispose());
  slot.reset(world, new Random(1));
  return world;
}

const headingOf = (world: World, body: string) =>
  (slot.sensors[`/${body}_heading`].read(world, { sec: 0, nanosec: 0 }) as { data: number }).data;

test.each([
  ["expert", 1],
  ["sloppy", 0.5],
  ["keyboard", 0.8],
] as const)("the %s operator can set the bar in the slot", async (operator, least) => {
  const cast = await castFor(task, { operator }, 1);
  const score = await withSimulator(cast.startSimulator, "test", (url) =>
    scoreOperator(url, task, cast.createOperator({ demos: Infinity, seed: "test" }), { episodes: 10 }),
  );
  expect(score.successRate).toBeGreaterThanOrEqual(least);
});

test("the tool turns on the spot at the commanded speed, up to its limit", async () => {
  const world = await worldAtStart();
  const before = world.toolPosition;
  world.advance(1, ZERO, ZERO, 0.8);
  world.advance(0.5, ZERO);
  expect(headingOf(world, "tool")).toBeCloseTo(0.8, 1);
  before.forEach((value, axis) => expect(world.toolPosition[axis]).toBeCloseTo(value, 3));
  world.advance(5, ZERO, ZERO, -0.8);
  expect(headingOf(world, "tool")).toBeCloseTo(-1.4, 1);
});

test("a bar that lies across the slot is no success, and one that lies in it is", async () => {
  const world = await worldAtStart();
  const [[x, y], heading] = [world.poseOf("slot").position, headingOf(world, "slot")];
  const dropped = (turn: number) => {
    world.placeBody("bar", [x, y, BAR.height + 0.002], heading + turn);
    world.advance(1, ZERO);
    return slot.succeeded(world);
  };
  expect([dropped(0.5), dropped(0)]).toEqual([false, true]);
});

test("it observes three points, and a learner must work out the offsets between them", () => {
  expect(pointsOf(task)).toEqual([0, 4, 8].map((first) => [first, first + 1, first + 2]));
});
