/** A chunked policy whose plans take more than a tick, judged by what reaches the robot. */
import { execFileSync } from "node:child_process";
import { describe, expect, onTestFinished, test } from "vitest";
import { PolicyRuntime } from "../policy-server/policy/runtime.ts";
import { planAt } from "../protocol/plans.ts";
import { eventually } from "./support/client.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { tellingPlanner } from "./support/policies.ts";
import { stationOn, TASK } from "./support/station.ts";

const [BEFORE, AFTER, KEY] = [0.0625, -0.125, 0.25];

async function planning({ horizon = 64, text = TASK } = {}) {
  const mock = await MockRobot.start();
  mock.joints.shoulder = BEFORE;
  const rig = await stationOn(mock.url, text.replace("horizon: 200", "horizon: 100000"));
  const { task } = rig.workspace;
  const load = (id: string, tag = 0) => PolicyRuntime.load(tellingPlanner(task, { horizon, id, tag, effort: 4 }), task);
  rig.station.offer(await load("v0002"));
  await rig.drive();
  /** Moves the joint, and waits until the station has seen that. What is planned from then on says so. */
  async function change(): Promise<void> {
    mock.joints.shoulder = AFTER;
    await eventually(() => rig.station.robot.read()).toMatchObject({ observation: expect.arrayContaining([AFTER]) });
  }
  const press = (axis: number, clutch: boolean) => rig.station.handle({ type: "input", axes: [axis, 0], clutch });
  return { ...rig, mock, load, change, press };
}

/** Suspends the processes that plan, until the test ends. */
function freezePlanning(): void {
  const found = execFileSync("pgrep", ["-P", String(process.pid), "-f", "inference.js"], { encoding: "utf8" });
  for (const pid of found.trim().split("\n").map(Number)) {
    process.kill(pid, "SIGSTOP");
    onTestFinished(() => void process.kill(pid, "SIGCONT"));
  }
}

test("the robot holds for the first plan, and then gets one row a tick of plans that follow each other", async () => {
  const { mock, steps, ticks, workspace, station } = await planning();
  await ticks(20);
  station.handle({ type: "pause" });
  await station.finished();
  const firstMove = mock.speeds.indexOf(BEFORE);
  expect(new Set(mock.speeds.slice(0, firstMove))).toEqual(new Set([0]));
  expect(mock.speeds.slice(firstMove, firstMove + 20)).toEqual(Array(20).fill(BEFORE));
  const rows = steps.map(({ action }) => Math.round(1000 * action[1]!));
  expect(rows[0]).toBe(0);
  expect(steps.filter(({ plan }) => plan).length).toBeGreaterThan(1);
  // A later plan is entered at its age, never at its first row.
  steps
    .slice(1)
    .forEach(({ plan }, at) =>
      plan ? expect(rows[at + 1]).toBeGreaterThan(0) : expect(rows[at + 1]).toBe(rows[at]! + 1),
    );
  const logged = (await workspace.episodes.read((await workspace.episodes.list())[0]!.id)).steps;
  expect(logged.map((_, at) => planAt(logged, at)![0])).toEqual(logged.map(({ proposal }) => proposal));
});

describe("nothing that was planned before is sent after", () => {
  type Rig = Awaited<ReturnType<typeof planning>>;
  test.each<[string, (rig: Rig) => Promise<unknown> | void]>([
    ["a takeover that is over within a tick", ({ press }) => (press(0, true), press(0, false))],
    [
      "a takeover",
      async ({ press, ticks }) => {
        press(0, true);
        await ticks(2);
        press(0, false);
      },
    ],
    ["a hold", ({ station }) => (station.hold("A fault."), station.handle({ type: "start" }))],
    ["a reset", ({ station }) => station.handle({ type: "end", reason: "reset" })],
  ])("%s", async (_, interrupt) => {
    const rig = await planning();
    await rig.change();
    const first = rig.steps.length;
    await interrupt(rig);
    await eventually(() => rig.mock.speeds.filter((speed) => speed === AFTER).length).toBeGreaterThan(2);
    const sent = rig.steps.slice(first).filter(({ driver }) => driver === "policy");
    expect(new Set(sent.map(({ action }) => action[0]))).toEqual(new Set([AFTER]));
    expect(sent[0]!.action[1]).toBeCloseTo(0, 9);
    const { speeds } = rig.mock;
    expect(speeds.slice(speeds.indexOf(0, speeds.indexOf(BEFORE)))).not.toContain(BEFORE);
  });

  test("a swap", async () => {
    const { station, load, steps, ticks } = await planning();
    station.offer(await load("v0003", AFTER - BEFORE));
    // As the simulator does, within the episode.
    station.policies.swap();
    const first = steps.length;
    await ticks(3);
    expect(steps.slice(first).map(({ policy, action }) => [policy, action[0]])).toEqual(
      steps.slice(first).map(() => ["v0003", AFTER]),
    );
  });
});

describe.skipIf(process.platform === "win32")("while inference is stuck", () => {
  test("the operator still drives", async () => {
    const { mock, press, ticks, station } = await planning();
    freezePlanning();
    press(1, true);
    await ticks(4);
    expect([station.control.mode, mock.speeds.at(-1)]).toEqual(["human", KEY]);
  });

  test("the robot is held when the plan runs out", async () => {
    const { mock, held } = await planning({ horizon: 24 });
    freezePlanning();
    await held(/plan ran out/);
    await eventually(() => mock.speeds.at(-1)).toBe(0);
  });
});

test("a shadow's plans are logged, and never sent", async () => {
  const { station, load, steps, mock } = await planning();
  station.selector.shadow = await load("v0009", AFTER - BEFORE);
  await eventually(() => steps.at(-1)?.shadow).toMatchObject({ policy: "v0009", action: [AFTER, expect.any(Number)] });
  expect(mock.speeds).not.toContain(AFTER);
});

test.each([
  [{ execute: 65 }, /needs an "execute" from 1 to 64/],
  [{ execute: undefined }, /needs an "execute"/],
  [{ checks: [{ observation: [0, 0, 0, 0], action: [0, 0], actions: [0, 0, 0, 0.1] }] }, /does not give the answers/],
])("a chunked policy with a wrong card is refused: %j", async (change, reason) => {
  const { workspace } = await stationOn((await MockRobot.start()).url);
  const { card, model } = tellingPlanner(workspace.task);
  await expect(PolicyRuntime.load({ model, card: { ...card, ...change } }, workspace.task)).rejects.toThrow(reason);
});
