import { expect, test } from "vitest";
import {
  actionsOf,
  armTask,
  csvOf,
  lengthsOf,
  leRobotOf,
  npzOf,
  observationsOf,
  range,
} from "../../../test/support/data-sets.ts";
import { useTransfers } from "../../../test/support/transfers.ts";

const { bringIn } = useTransfers();

const STATES = "episode,time,obs0,obs1";
const moving = (times: number[]) =>
  csvOf(
    STATES,
    times.map((time) => [1, time, 0.3 * time, -time]),
  );

test.each([
  ["faster", range(35, (at) => at / 40), 9],
  ["slower", range(5, (at) => at / 2.5), 20],
  ["uneven", [0, 0.08, 0.2, 0.31, 0.4, 0.52, 0.6], 7],
  ["interrupted", [0, 0.1, 0.2, 0.3, 2.3, 2.4, 2.5], 7],
])("the motion of %s rows is their real speed", async (_, times, steps) => {
  const [actions] = actionsOf(await bringIn(moving(times), { task: armTask() }));
  expect(actions).toHaveLength(steps);
  expect(actions.slice(0, steps === 20 ? -4 : -1)).toEqual(Array(steps - (steps === 20 ? 4 : 1)).fill([0.3, -1]));
});

test.each([
  ["velocity", [1.5, 5.5]],
  ["delta", [6, 22]],
  ["position", [0, 4]],
])("four rows of a %s make one tick, with all their reward", async (mode, wanted) => {
  const csv = csvOf(
    `${STATES},act0,act1,reward,outcome`,
    range(8, (at) => [1, at / 40, at, 0, at, 0, 1, at === 7 ? "success" : ""]),
  );
  const found = await bringIn(csv, { task: armTask(mode, { limit: 30 }) });
  expect(actionsOf(found)[0].map(([first]) => first)).toEqual(wanted);
  expect(observationsOf(found)[0].map(([first]) => first)).toEqual([0, 4]);
  expect(found.episodes[0].end).toMatchObject({ reason: "success", reward: 4 });
  expect(found.preview.warnings).toContainEqual(expect.stringMatching(/40 rows a second.*resampled/));
});

test("a slow row's delta is shared among its ticks, and its reward is given once", async () => {
  const csv = csvOf(
    `${STATES},act0,act1,reward`,
    range(2, (at) => [1, at / 5, at, 0, 2, 0, 7]),
  );
  const found = await bringIn(csv, { task: armTask("delta") });
  expect(actionsOf(found)).toEqual([Array(4).fill([1, 0])]);
  expect(found.episodes[0].steps.map(({ time, reward }) => [time, reward])).toEqual([
    [0, null],
    [0.1, 0],
    [0.2, 7],
    [0.3, 0],
  ]);
});

test("each episode is resampled by its own rate", async () => {
  const rows = [10, 10, 50].flatMap((rate, episode) =>
    range(rate === 10 ? 40 : 50, (at) => [episode, at / rate, episode + at / rate, 0]),
  );
  expect(lengthsOf(await bringIn(csvOf(STATES, rows), { task: armTask() }))).toEqual([40, 40, 10]);
});

test.each([
  [1e3, /in milliseconds/],
  [1e9, /in nanoseconds/],
  [10, /count steps/],
])("times that are %d to a second are recognised", async (unit, guess) => {
  const found = await bringIn(
    csvOf(
      STATES,
      range(6, (at) => [1, (at * unit) / 10, 0.03 * at, 0]),
    ),
    { task: armTask() },
  );
  expect(actionsOf(found)[0].slice(0, -1)).toEqual(Array(5).fill([0.3, 0]));
  expect(found.preview.guessed).toContainEqual(expect.stringMatching(guess));
});

test("times in whole seconds do not stretch the rows", async () => {
  const found = await bringIn(
    csvOf(
      STATES,
      range(30, (at) => [1, Math.floor(at / 10), at, 0]),
    ),
    { task: armTask() },
  );
  expect([lengthsOf(found), found.preview.warnings.join()]).toEqual([[30], expect.stringMatching(/share one time/)]);
});

test("where an array's time starts over, so does the episode", async () => {
  const found = await bringIn(npzOf({ observations: range(9, (at) => [at]), time: range(9, (at) => (at % 5) / 10) }));
  expect([lengthsOf(found), found.preview.warnings.join()]).toEqual([[5, 4], expect.stringMatching(/time goes back/)]);
});

const wrapped = (angle: number, turn: number, from: number) => angle - turn * Math.floor((angle - from) / turn);
const motionOf = async (rows: number[][]) => actionsOf(await bringIn(npzOf({ observations: rows })))[0].slice(0, -1);

test.each([
  [2 * Math.PI, -Math.PI, 0.2],
  [2 * Math.PI, 0, -0.3],
  [360, -180, 12],
])("an angle with a turn of %d from %d moves the short way round", async (turn, from, step) => {
  expect(await motionOf(range(40, (at) => [wrapped(1 + step * at, turn, from)]))).toEqual(Array(39).fill([step]));
});

test("a value that jumps by about a turn and is no angle keeps its jump", async () => {
  expect(
    (
      await motionOf([
        [0, 0],
        [0, 6],
        [6.2, 12],
        [6.2, 18],
      ])
    ).flat(),
  ).toEqual([0, 6, 6.2, 6, 0, 6]);
});

test("a quaternion that changes its sign has not moved, and the value beside it has", async () => {
  const rows = range(6, (at) => [0.01 * at, ...[0.6, 0, 0.8, 0].map((part) => (at % 2 ? -part : part))]);
  expect(await motionOf(rows)).toEqual(Array(5).fill([0.01, 0, 0, 0, 0]));
});

test("a declared rate that the times contradict is pointed out", async () => {
  const set = await leRobotOf({
    fps: 10,
    names: {},
    files: [{ number: 0, times: [0, 0.2, 0.4], vectors: { "observation.state": [[1], [2], [3]] } }],
  });
  expect((await bringIn(set)).preview.warnings).toContainEqual(
    expect.stringMatching(/declares 10 rows a second, and its times give 5/),
  );
});
