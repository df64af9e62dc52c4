import { expect, onTestFinished, test } from "vitest";
import { CommandLimiter } from "../../policy-server/control/command-limiter.ts";
import { runEpisodes } from "../../policy-server/deploy/unaided.ts";
import { Robot } from "../../policy-server/robot/robot.ts";
import { attachOperator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { Step } from "../../protocol/episode.ts";
import { Random } from "../../protocol/random.ts";
import { eventually } from "../../test/support/client.ts";
import type { DriverName } from "../operators/drivers.ts";
import { Operator } from "../operators/operator.ts";
import { Reviewer } from "../operators/reviewer.ts";
import { Simulator, type SimulatorOptions } from "../simulator.ts";
import { World } from "../world.ts";
import { carry } from "./carry.ts";
import { detour } from "./detour.ts";
import { pick } from "./pick.ts";
import type { Scene } from "./scene.ts";

async function serve(scene: Scene, region?: SimulatorOptions["region"]) {
  const simulator = await Simulator.start({ scene, port: 0, rate: 10, lockstep: true, seed: "test", region });
  onTestFinished(() => simulator.close());
  return { url: simulator.url, task: parseTask(scene.taskFile, scene.name).task };
}

async function demonstrate(scene: Scene, driver: DriverName, episodes: number, region?: SimulatorOptions["region"]) {
  const { url, task } = await serve(scene, region);
  const runs: { steps: Step[]; reason: string; damaged: boolean }[] = [];
  await withStation(url, task, {}, (station) => {
    let steps: Step[] = [];
    station.on("tick", ({ step }) => steps.push(step));
    station.on("ended", ({ reason }) => {
      runs.push({ steps, reason, damaged: steps.some(({ observation }) => scene.skill.isDamaged(observation)) });
      steps = [];
    });
    const operator = new Operator({
      task,
      skill: scene.skill,
      driver,
      judge: "progress",
      demos: Infinity,
      seed: "test",
    });
    attachOperator(station, operator, () => undefined);
    return runEpisodes(station, { episodes });
  });
  return runs;
}

/** Drives by hand, a tick at a time. */
async function takeControls(scene: Scene) {
  const { url, task } = await serve(scene);
  const robot = await Robot.connect(url, task, { view: true });
  onTestFinished(() => robot.close());
  const observe = () => (robot.read() as { observation: number[] }).observation;
  const send = async (action: readonly (number | undefined)[], ticks = 1) => {
    for (let tick = 0; tick < ticks; tick++) robot.command(action);
    if (!robot.settled) await new Promise<void>((resolve) => robot.on("change", () => robot.settled && resolve()));
    robot.removeAllListeners("change");
    return observe();
  };
  const steerUntilDone = async () => {
    const limiter = new CommandLimiter(task);
    for (let tick = 0; tick < task.horizon && !robot.signal; tick++)
      await send(limiter.fromAxes(scene.skill.steer(observe())));
  };
  return { robot, observe, send, steerUntilDone };
}

async function worldOf(scene: Scene) {
  const world = await World.create(scene);
  onTestFinished(() => world.dispose());
  scene.reset(world, new Random(1));
  return world;
}

test.each([pick, carry])("the expert does $name cleanly, and the grip never flickers", async (scene) => {
  const holding = [...scene.skill.position, ...scene.skill.details].indexOf("/gripper_holding.data");
  for (const { reason, damaged, steps } of await demonstrate(scene, "expert", 8)) {
    expect([reason, damaged]).toEqual(["success", false]);
    expect(steps.map(({ observation }) => observation[holding]).join("")).toMatch(/^0*1+$/);
  }
});

test("the sloppy operator mostly knocks the vase over, and such an episode still ends in success", async () => {
  const runs = await demonstrate(carry, "sloppy", 24);
  expect(runs.filter(({ damaged, reason }) => damaged && reason === "success").length).toBeGreaterThan(14);
  expect(runs.filter(({ damaged, reason }) => !damaged && reason === "success").length).toBeGreaterThan(1);
});

test("the short way lays the vase flat, even at the greatest height, and the observation shows it", async () => {
  const { robot, observe, send } = await takeControls(carry);
  const before = observe();
  await send([0, 0, 0.1, 0], 15);
  expect(carry.skill.isDamaged(observe())).toBe(false);
  const after = await send([0, 0.1, 0, 0], 25);
  expect(after[10]).toBeCloseTo(Math.PI / 2, 1);
  expect(carry.skill.isDamaged(after)).toBe(true);
  const vaseFromGoal = (observation: number[]) => observation[1] - observation[9];
  expect(vaseFromGoal(after) - vaseFromGoal(before)).toBeGreaterThan(0.05);
  expect(robot.signal).toBeUndefined();
});

test("a cube that is let go falls, and the expert picks it up and goes on round the vase", async () => {
  const { robot, observe, send, steerUntilDone } = await takeControls(carry);
  await send([0, 0, 0.1, 0], 5);
  const [, , , , , aboveCube, opening, holding] = await send([0, 0, 0, 1], 5);
  expect([opening, holding]).toEqual([0.06, 0]);
  expect(aboveCube).toBeGreaterThan(0.06);
  await steerUntilDone();
  expect([robot.signal, carry.skill.isDamaged(observe())]).toEqual(["success", false]);
});

test("a command on two topics is one tick, and the gripper moves within it", async () => {
  const { robot, send } = await takeControls(pick);
  expect((await send([0, 0, 0, undefined]))[3]).toBe(0.06);
  expect((await send([0, 0, 0, 0.49]))[3]).toBeLessThan(0.05);
  expect(robot.link.now()).toBeCloseTo(200);
  // Closed on nothing.
  expect((await send([0, 0, 0, 0.5], 5)).slice(3, 5)).toEqual([0, 0]);
});

test("after a reset the gripper is not closed again unasked, and is logged as open", async () => {
  const [first, second] = await demonstrate(pick, "expert", 2);
  expect(first.steps.at(-1)!.action[3]).toBe(0);
  // The operator has yet to react.
  expect([second.steps[0].input![3], second.steps[0].action[3]]).toEqual([0, 1]);
  expect(second.steps[2].observation[3]).toBe(0.06);
});

test("a cube that is up in the air but not held is no success", async () => {
  const world = await worldOf(pick);
  world.placeBody("cube", [0.3, 0.2, 0.15]);
  expect(pick.succeeded(world)).toBe(false);
});

test.each([
  [pick, ["cube"]],
  [carry, ["cube", "vase", "goal"]],
])("the view has a shape and a frame for each thing that moves", async (scene, bodies) => {
  const { robot } = await takeControls(scene);
  const latest = (topic: string) => JSON.stringify(robot.latest.find((raw) => raw.topic === topic)?.message ?? {});
  for (const body of [...bodies, "left_finger", "right_finger"]) {
    await eventually(() => latest("/scene")).toContain(`"frame_id":"${body}"`);
    await eventually(() => latest("/tf")).toContain(`"child_frame_id":"${body}"`);
  }
});

test("a region restricts the starts, and an empty one is refused", async () => {
  const runs = await demonstrate(pick, "expert", 6, (world) => world.poseOf("cube").position[1] > 0.06);
  for (const { steps } of runs) expect(steps[0].observation[1]).toBeLessThan(-0.03);
  await expect(serve(pick, () => false)).rejects.toThrow("No start of pick lies in the region");
});

test("on detour the sloppy operator always succeeds, mostly on the wrong side, and only the reviewer minds", async () => {
  const runs = await demonstrate(detour, "sloppy", 16);
  const footage = runs.map(({ steps }) => ({
    observations: steps.map(({ observation }) => observation),
    outcome: "success" as const,
  }));
  const [liked, disliked] = [1, -1].map((side) =>
    footage.filter(({ observations }) => detour.skill.taste!(observations) === side),
  );
  expect(new Set(runs.map(({ reason }) => reason))).toEqual(new Set(["success"]));
  expect(liked.length + disliked.length).toBe(16);
  expect(liked.length).toBeLessThan(8);
  const { task } = parseTask(detour.taskFile, detour.name);
  const reviewer = new Reviewer({ task, skill: detour.skill, driver: "sloppy", errorRate: 0, seed: "" });
  expect(new Set(disliked.map((other) => reviewer.compare(liked[0], other)))).toEqual(new Set(["left"]));
});
