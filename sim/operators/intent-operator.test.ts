import { expect, test } from "vitest";
import { keyLevel } from "../../protocol/key-ramp.ts";
import type { OperatorMessage } from "../../protocol/messages.ts";
import type { Task } from "../../protocol/task.ts";
import { Random } from "../../protocol/random.ts";
import { IntentOperator, type IntentOperatorOptions } from "./intent-operator.ts";

const task = {
  rate: 10,
  action: [{ topic: "/action", type: "", fields: ["x", "y", "z"], mode: "velocity", limit: 1 }],
} as Task;

type Input = Extract<OperatorMessage, { type: "input" }>;

/** A point that moves a hundredth for each tick at full speed, towards a goal that `goalAt` gives. */
function play(
  options: Partial<IntentOperatorOptions>,
  episodes: number,
  ticks: number,
  goalAt: (tick: number, episode: number) => number[],
  policy?: (wanted: number[], tick: number) => number[],
) {
  const kind = policy ? "run" : "demo";
  const intent = ({ seen }: { seen: readonly number[] }) => seen.map((way) => 10 * way);
  const operator = new IntentOperator({
    task,
    intent,
    driver: "keyboard",
    demos: policy ? 0 : Infinity,
    seed: "s",
    ...options,
  });
  const played = Array.from({ length: episodes }, (_, episode) => {
    const inputs: Input[] = [];
    let [place, ending] = [[0, 0, 0], ""];
    for (let index = 0; index < ticks && !ending; index++) {
      const seen = goalAt(index, episode).map((goal, at) => goal - place[at]!);
      const [said] = operator.look({ kind, index, seen, hosted: undefined });
      if (said!.type !== "input") {
        ending = said!.type;
        continue;
      }
      inputs.push(said);
      const isHuman = !policy || said.clutch || said.axes.some(Boolean);
      const action = isHuman ? said.axes : policy(intent({ seen }), index);
      place = place.map((value, at) => value + action[at]! / 100);
      const step = { time: 0, observation: seen, action, proposal: null, input: null, policy: null, reward: null };
      operator.see({ episode: `${episode}`, kind, index, step: { ...step, driver: isHuman ? "human" : "policy" } });
    }
    operator.episodeEnded();
    return { inputs, place, ending };
  });
  return { played, counts: operator.attention.counts };
}

const goalOf = (episode: number) => [0, 1, 2].map((axis) => new Random(episode, axis).uniform(-0.3, 0.3));
const keysIn = ({ axes }: Input) => axes.filter(Boolean).length;

test("the keyboard operator arrives by whole keys through the window's ramp, mostly one at a time", () => {
  const played = play({}, 40, 300, (_, episode) => goalOf(episode)).played;
  played.forEach(({ place, ending }, episode) => {
    if (!ending) expect(Math.hypot(...goalOf(episode).map((goal, at) => goal - place[at]!))).toBeLessThan(0.01);
  });
  const inputs = played.flatMap((episode) => episode.inputs);
  const [one, two, three] = [1, 2, 3].map((keys) => inputs.filter((input) => keysIn(input) === keys).length);
  expect([three, two! > 0, one! > 3 * two!]).toEqual([0, true, true]);
  for (const axis of [0, 1, 2]) {
    let held = 0;
    for (const { axes } of inputs) {
      const level = Math.abs(axes[axis]!);
      held = level === 0 ? -1 : level === keyLevel(100 * (held + 1)) ? held + 1 : 0;
      expect(level).toBe(held < 0 ? 0 : keyLevel(100 * held));
    }
  }
});

test("it starts late, sees 200 to 400 ms late, pauses every few seconds, and abandons one episode in twenty", () => {
  const { played } = play({}, 1500, 120, (tick) => [tick < 100 ? 1000 : -1000, 0, 0]);
  const abandoned = played.filter(({ ending }) => ending);
  expect(abandoned.length / played.length).toBeCloseTo(0.05, 1.5);
  expect(new Set(abandoned.map(({ ending }) => ending))).toEqual(new Set(["estop", "end"]));
  const whole = played
    .filter(({ ending }) => !ending)
    .map(({ inputs }) => inputs.map(({ axes }) => "-0+"[Math.sign(axes[0]!) + 1]).join(""));
  const lengths = (pattern: RegExp) =>
    whole.flatMap((keys) => [...keys.matchAll(pattern)].map(([found]) => found.length));
  const range = (values: number[]) => [Math.min(...values), Math.max(...values)];
  expect(range(lengths(/^0+/g))[0]).toBe(5);
  expect(range(lengths(/(?<=\+)0+(?=\+)/g))).toEqual([3, 10]);
  // Five seconds, and what was left of a pause when the episode before ended.
  expect(range(lengths(/\++/g))[1]).toBeLessThanOrEqual(60);
  expect(range(whole.filter((keys) => keys.includes("+-")).map((keys) => keys.indexOf("-") - 100))).toEqual([2, 4]);
});

test("it misses one fault in five, one takeover in five is needless, and now and then it holds the robot still", () => {
  const faltering = (wanted: number[], tick: number) => wanted.map((push) => (tick % 80 < 25 ? 0 : Math.min(1, push)));
  const { counts, played } = play({}, 400, 240, () => [1000, 0, 0], faltering);
  expect(counts.missed / counts.faults).toBeCloseTo(0.2, 1);
  expect(counts.needless / counts.takeovers).toBeCloseTo(0.2, 1);
  const holds = played.flatMap(({ inputs }) => inputs.filter(({ clutch }) => clutch));
  expect([holds.length > 100, holds.some(keysIn)]).toEqual([true, false]);
});

test("an expert of one's own does just what it wants, and leaves a good policy alone", () => {
  const [demo] = play({ driver: "expert" }, 1, 3, () => [0.05, -1, 0]).played;
  expect(demo!.inputs[0]).toEqual({ type: "input", axes: [0.5, -1, 0], clutch: true });
  expect(
    play(
      { driver: "expert" },
      5,
      100,
      () => [0.1, 0, 0],
      (wanted) => wanted,
    ).counts.takeovers,
  ).toBe(0);
  expect(
    play(
      { driver: "expert" },
      1,
      20,
      () => [1, 0, 0],
      () => [0, 0, 0],
    ).counts.takeovers,
  ).toBeGreaterThan(0);
});
