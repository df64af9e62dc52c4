import fc from "fast-check";
import { expect, test } from "vitest";
import { angleBetween, dot, normalised, scaled, tiltBetween } from "../../protocol/rotations.ts";
import type { Quaternion } from "../../protocol/scene.ts";
import { poseTask } from "../../test/support/pose-arm.ts";
import { parseTask } from "../workspace/task-file.ts";
import { type Command, CommandLimiter } from "./command-limiter.ts";

const TICK_S = 0.1;
const unit = fc.double({ min: -1, max: 1, noNaN: true });
const orientations = fc
  .tuple(unit, unit, unit, unit)
  .filter((parts) => Math.hypot(...parts) > 0.1)
  .map(normalised);
/** Each is held for up to more than a whole turn, and then the robot is held. */
const strokes = fc.array(
  fc.record({ axes: fc.array(unit, { minLength: 6, maxLength: 6 }), ticks: fc.nat(45), flips: fc.boolean() }),
  { minLength: 1, maxLength: 4 },
);

const limiterFor = (target = "") => new CommandLimiter(parseTask(poseTask(target), "task").task);
const at = (pose: readonly number[]): Command => [...Array(6).fill(undefined), ...pose];
const poseIn = (sent: Command) => sent.slice(6) as number[];
const turnOf = (pose: readonly number[]) => pose.slice(3) as unknown as Quaternion;
const step = (limiter: CommandLimiter, axes: number[], measured: number[]) =>
  poseIn(limiter.outgoing(limiter.limit(limiter.fromAxes(axes), []), at(measured)));

test("through every orientation, in either frame, a tick turns as far as was asked, and a hold keeps the pose", () => {
  const property = fc.property(orientations, strokes, fc.constantFrom("base", "tool"), (start, moves, frame) => {
    const limiter = limiterFor(`axes: ${frame}`);
    let pose = poseIn(limiter.hold(at([0.4, 0, 0.3, ...start])));
    for (const { axes, ticks, flips } of moves) {
      // A robot may report q or -q.
      const measured = () => [...pose.slice(0, 3), ...scaled(turnOf(pose), flips ? -1 : 1)];
      for (let tick = 0; tick < ticks; tick++) {
        const next = step(limiter, axes, measured());
        expect(angleBetween(turnOf(pose), turnOf(next))).toBeCloseTo(2 * TICK_S * Math.hypot(...axes.slice(3)), 6);
        expect(dot(turnOf(pose), turnOf(next))).toBeGreaterThan(0.98);
        expect(Math.hypot(...turnOf(next))).toBeCloseTo(1, 9);
        const moved = Math.hypot(...[0, 1, 2].map((axis) => next[axis]! - pose[axis]!));
        expect(moved).toBeLessThanOrEqual(0.1 * TICK_S * Math.hypot(...axes.slice(0, 3)) + 1e-12);
        pose = next;
      }
      for (const sensed of [measured(), []])
        expect(poseIn(limiter.hold(at(sensed)))).toEqual(pose.map((value) => expect.closeTo(value, 9)));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test("no stroke gets past the limits on angle and tilt", () => {
  const down: Quaternion = [1, 0, 0, 0];
  const property = fc.property(strokes, (moves) => {
    const limiter = limiterFor("orientation: [1, 0, 0, 0], max_angle: 1.5, max_tilt: 0.4");
    let pose = poseIn(limiter.hold(at([0.4, 0, 0.3, ...down])));
    for (const { axes, ticks } of moves) {
      for (let tick = 0; tick < ticks; tick++) pose = step(limiter, axes, pose);
      expect(angleBetween(down, turnOf(pose))).toBeLessThan(1.5 + 1e-6);
      expect(tiltBetween(down, turnOf(pose))).toBeLessThan(0.4 + 1e-6);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test("in the tool's frame, z is where the tool points", () => {
  const heightAfter = (frame: string) => {
    const limiter = limiterFor(`axes: ${frame}`);
    return step(limiter, [0, 0, 1, 0, 0, 0], poseIn(limiter.hold(at([0.4, 0, 0.3, 1, 0, 0, 0]))))[2];
  };
  expect(["base", "tool"].map(heightAfter)).toEqual([expect.closeTo(0.31, 9), expect.closeTo(0.29, 9)]);
});

test("a blocked arm is led by three ticks at most", () => {
  const [limiter, stuck] = [limiterFor(), [0.4, 0, 0.3, 0, 0, 0, 1]];
  let pose = poseIn(limiter.hold(at(stuck)));
  for (let tick = 0; tick < 50; tick++) pose = step(limiter, [0, 0, 0, 0, 0, 1], stuck);
  expect(angleBetween(turnOf(stuck), turnOf(pose))).toBeCloseTo(3 * TICK_S * Math.hypot(2, 2, 2), 6);
});
