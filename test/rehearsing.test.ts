/** `reins rehearse` on a simulator that it did not start. test/interop/gymnasium.test.ts has the adapter's worlds. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { castFor } from "../policy-server/cli/rehearsal-cast.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { Simulator } from "../sim/simulator.ts";
import { peg } from "../sim/tasks/peg.ts";
import { reinsJson, scratch } from "./support/processes.ts";

const TASK = peg.taskFile
  .replace("name: peg", "name: mine")
  .replace(/simulator: .*\n/, "")
  .replace("horizon: 120", "horizon: 40");
const { task } = parseTask(TASK, "mine");

async function simulator(lockstep = true) {
  const started = await Simulator.start({ scene: peg, port: 0, rate: 10, lockstep, seed: "outside" });
  onTestFinished(() => started.close());
  return started.url;
}

function written(name: string, text: string) {
  const path = join(scratch(), name);
  writeFileSync(path, text);
  return path;
}

test("the user's operator teaches on a simulator with one world, and each demo step is what it wanted", async () => {
  const module = written(
    "skill.mjs",
    "export default (seed) => ([x, y]) => Float32Array.of(-5 * x, -5 * y, -seed / 100);",
  );
  const folder = scratch();
  const result = await reinsJson(
    ...["rehearse", "--workspace", folder, "--task", written("task.yaml", TASK), "--robot", await simulator()],
    ...["--operator-module", module, "--method", "dagger", "--set", "warmupUpdates=200", "--set", "updatesPerTick=1"],
    ..."--demos 2 --minutes 0.25 --every 15 --curve-episodes 2 --episodes 2 --seed 5".split(" "),
  );
  expect(result).toMatchObject({ operatorSuccessRate: 1, curve: [{ minute: 0.25, successRate: expect.any(Number) }] });
  const { episodes } = await Workspace.open(folder, expect.unreachable);
  const { steps } = await episodes.read((await episodes.list())[0]!.id);
  for (const { observation, action } of steps)
    expect(action).toEqual(
      [0, 1]
        .map((at) => Math.max(-0.06, Math.min(0.06, -5 * observation[at]!)))
        .concat(-0.05)
        .map((value) => expect.closeTo(value, 6)),
    );
});

test("what cannot be rehearsed is refused by its cause", async () => {
  const robot = await simulator();
  const cast = (source: string, more = {}) =>
    castFor(task, { robot, operatorModule: written("skill.mjs", source), ...more }, 1);
  await expect(castFor(task, { robot: await simulator(false) }, 1)).rejects.toThrow(/not a simulator in lock-step/);
  await expect(castFor(task, { robot }, 1)).rejects.toThrow(/No scripted operator knows the task "mine"/);
  await expect(castFor(task, { robot, operatorModule: "missing.js" }, 1)).rejects.toThrow(/no operator module/);
  await expect(cast("export default (")).rejects.toThrow(/Cannot load/);
  await expect(cast("export default () => 3;")).rejects.toThrow(/must take a seed, and give a function/);
  await expect(cast("export default () => () => [];", { untilTaught: true })).rejects.toThrow(/has one world/);
  for (const [answer, message] of [
    ["[1, 2]", /list of 3 finite numbers, and at step 0 gave \[1,2\]/],
    ["[0, NaN, 0]", /3 finite numbers/],
    ["Promise.resolve([0, 0, 0])", /gave a promise/],
    ["missing.name", /failed at step 0: missing is not defined/],
  ] as const) {
    const operator = (await cast(`export default () => () => ${answer};`)).createOperator({ demos: 1, seed: "" });
    expect(() => operator.look!({ kind: "demo", index: 0, seen: [], hosted: undefined })).toThrow(message);
  }
});

test("--comparisons costs the operator nothing with a method that cannot learn from them", async () => {
  const compared = async (method: string) => {
    const folder = scratch();
    await reinsJson(
      ...["rehearse", "--workspace", folder, "--method", method, "--set", "warmupUpdates=20"],
      ..."--task peg --operator expert --demos 3 --minutes 0.5 --comparisons 2 --every 0 --episodes 1".split(" "),
    );
    const lines = await (await Workspace.open(folder, expect.unreachable)).feedback.read();
    return lines.filter(({ kind }) => kind === "comparison").length;
  };
  expect(await compared("dagger")).toBe(0);
  expect(await compared("blend")).toBeGreaterThan(0);
});
