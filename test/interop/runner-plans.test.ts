/** A chunked policy in the Python runner, against the station. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { Composer } from "../../policy-server/engine/composer.ts";
import { withModel } from "../../policy-server/engine/inference.ts";
import { datasetOf } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner } from "../../policy-server/learning/learner.ts";
import { findVariant } from "../../policy-server/learning/registry.ts";
import { assemblePolicy } from "../../policy-server/policy/assemble.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { Policy } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { pythonFor } from "../../scripts/python.js";
import { eventually } from "../support/client.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { tellingPlanner } from "../support/policies.ts";
import { launch, reins, scratch } from "../support/processes.ts";
import { stationOn, TASK } from "../support/station.ts";
import { launchGuard } from "./runners.ts";

// Slow ticks, so that a busy test machine still makes each plan within one.
const SLOW = TASK.replace("rate: 10", "rate: 4");

/** A real flow policy with history and a prefix. Its noise is a constant in its graph, so that both sides have the same. */
async function flowPolicy(text: string): Promise<Policy> {
  const [{ task }, random] = [parseTask(text, "task"), new Random("demo")];
  const draw = (size: number) => Array.from({ length: size }, () => random.uniform(-0.2, 0.2));
  const steps = Array.from({ length: 50 }, () => ({ driver: "human" as const, observation: draw(4), action: draw(2) }));
  const settings = { width: 16, batch: 16, chunk: 6, execute: 3, history: 2, learningRate: 0.05 };
  const dataset = datasetOf(task, { kind: "demo", steps });
  const learner = await createLearner({
    method: findVariant("bc", "chunked"),
    settings,
    dataset,
    seed: 1,
    device: "cpu",
    threads: 1,
  });
  await learner.update(64);
  const head = await learner.exportPolicy().finally(() => learner.dispose());
  const { inputs: all, outputs } = await withModel(head, (model) => ({ ...model }));
  const [graph, inputs] = [new Composer("fixed"), all.filter(({ name }) => name !== "noise")];
  const feeds = Object.fromEntries(inputs.map(({ name, shape }) => [name, graph.input({ name, shape })]));
  const values = graph.inline(head, { ...feeds, noise: graph.floats(draw(12), [1, 6, 2]) });
  const fixed = graph.finish(outputs.map(({ name, shape }) => ({ name, shape, value: values[name]! })));
  const model = assemblePolicy(fixed, { inputs, outputs }, 4, undefined);
  const zeros = (...shape: number[]) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)), shape });
  const { action } = await withModel(model, (loaded) =>
    loaded.run({ observation: zeros(1, 4), history: zeros(1, 2, 4) }),
  );
  const [sha256, checks] = [
    createHash("sha256").update(model).digest("hex"),
    [{ observation: [0, 0, 0, 0], action: [...action!] }],
  ];
  return { model, card: { ...tellingPlanner(task).card, execute: 3, sha256, checks } };
}

test("the runner and `reins run` send the same commands for the same messages and noise", async () => {
  const bundle = scratch();
  await exportBundle(await flowPolicy(SLOW.replace("horizon: 200", "horizon: 10")), bundle);
  async function commandsOf(run: (flags: (string | number)[]) => Promise<{ code: number; stderr: string }>) {
    const [mock, random] = [await MockRobot.start(), new Random("messages")];
    mock.onRequest = ({ op }) => {
      if (op === "publish") mock.joints = { shoulder: random.uniform(-0.2, 0.2), elbow: random.uniform(-0.2, 0.2) };
    };
    const { code, stderr } = await run(["--robot", mock.url, "--episodes", 2, "--yes"]);
    expect(code, stderr).toBe(0);
    return mock.sent("/cmd_vel").flatMap(({ linear }) => [linear.x, linear.y] as number[]);
  }
  const ours = await commandsOf((flags) => reins("run", bundle, ...flags));
  const theirs = await commandsOf(
    (flags) => launch(pythonFor("interop"), [join(bundle, "runner.py"), ...flags]).result,
  );
  // Each episode: a hold for the first plan, ten steps, and the hold that ends it.
  expect([ours.length, new Set(ours).size]).toEqual([2 * 2 * 12, 2 * 2 * 10 + 1]);
  expect(theirs).toEqual(ours.map((value) => expect.closeTo(value, 5)));
});

test("a guard's own slow plans drive for a station, and none from before a takeover is sent after it", async () => {
  const [mock, bundle] = [await MockRobot.start(), scratch()];
  mock.joints.shoulder = 0.0625;
  await exportBundle(tellingPlanner(parseTask(SLOW, "task").task, { effort: 8 }), bundle);
  const { address } = await launchGuard(bundle, mock.url);
  const { station, steps, ticks } = await stationOn(mock.url, SLOW, [0, 0], { guard: address });
  station.selector.onboard = true;
  station.handle({ type: "start" });
  await ticks(2);
  expect([mock.speeds[0], steps[0]!.action[0], steps[0]!.plan?.length]).toEqual([0, 0.0625, 64]);

  mock.joints.shoulder = -0.125;
  station.handle({ type: "input", axes: [1, 0], clutch: true });
  await eventually(() => mock.speeds.at(-1)).toBe(0.25);
  await ticks(1);
  station.handle({ type: "input", axes: [0, 0], clutch: false });
  await eventually(() => mock.speeds.at(-1)).toBe(-0.125);
  expect(mock.speeds.slice(mock.speeds.indexOf(0.25))).not.toContain(0.0625);
});
