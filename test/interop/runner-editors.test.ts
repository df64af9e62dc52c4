/** A base and its editor as one file in the Python runner, against the station. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { deployPolicy } from "../../policy-server/deploy/remote.ts";
import { FLOAT } from "../../policy-server/engine/composer.ts";
import { observerFor } from "../../policy-server/policy/observer.ts";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import { readPolicyFolder } from "../../policy-server/workspace/policy-store.ts";
import { Random } from "../../protocol/random.ts";
import { testImage } from "../../protocol/vision.ts";
import { pythonFor } from "../../scripts/python.js";
import { onnxFile } from "../support/bases.ts";
import { colourEncoder } from "../support/colour-encoder.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { launch, reins, reinsJson, runForJson, scratch } from "../support/processes.ts";
import { stationOn, TASK } from "../support/station.ts";
import { bundleOf, launchGuard } from "./runners.ts";

// Slow ticks, so that no plan runs out on a busy test machine.
const SLOW = `${TASK.replace("rate: 10", "rate: 4").replace("horizon: 200", "horizon: 8")}cameras:
  - {name: raw, topic: /raw, type: sensor_msgs/Image, max_age: 20}
encoder: {model: colours.onnx}`;

async function robotWithCamera(): Promise<MockRobot> {
  const [mock, { width, height, rgb }] = [await MockRobot.start(), testImage(3)];
  const timer = setInterval(
    () => mock.publish("/raw", { width, height, encoding: "rgb8", data: Buffer.from(rgb).toString("base64") }),
    60,
  );
  onTestFinished(() => clearInterval(timer));
  return mock;
}

/** It has a history of values and of pictures, and a state. */
const baseWith = (plan: number[]) =>
  onnxFile({ obs: [1, 2, 4], raw_u8: [1, 2, 8, 8, 3], memory: [1, 1, 2] }, (graph) => {
    const times = (value: string, factor: number) => graph.node("Mul", [value, graph.floats([factor], [])]);
    const seen = times(
      graph.node("ReduceMean", [graph.node("Cast", ["raw_u8"], { to: FLOAT })], { keepdims: 0 }),
      2e-4,
    );
    const [older, newer] = [0, 1].map((tick) => graph.slice(graph.slice("obs", 1, tick, tick + 1), 2, 0, 2));
    const next = graph.node("Sum", [times("memory", 0.5), times(older, 0.2), times(newer, -0.3), seen]);
    return {
      action: [graph.node("Mul", [next, graph.floats(plan, [1, plan.length, 1])]), [1, plan.length, 2]],
      next_memory: [next, [1, 1, 2]],
    };
  });

/** Each plan is awaited, and so comes at the next tick. */
const SCRIPT = `import json, pathlib, sys
sys.path.insert(0, "policy-server/deploy/runner")
from reins_runner.cameras import test_image
from reins_runner.policies import Policy
from reins_runner.runtime import Runtime
runtime, actions = Runtime(Policy.read(pathlib.Path(sys.argv[1])), rate=0.01), []
for tick, observation in enumerate(json.loads(sys.argv[2])):
    runtime.observe(observation)
    actions.append((runtime.propose(lambda: {"raw": test_image(0) // (tick + 1)}) or {}).get("proposal", []))
    if runtime.planner:
        runtime.planner.running.result()
print(json.dumps(actions))`;

test.each([
  ["plans", [1, 0.9, 0.8, 0.7, 0.6, 0.5]],
  ["steps", [1]],
])("the runner and the station agree on an editor over a base that %s", async (_, plan) => {
  const [bundle, teaching] = [scratch(), await robotWithCamera()];
  const { station, workspace, ticks } = await stationOn(teaching.url, SLOW);
  writeFileSync(join(workspace.folder, "colours.onnx"), colourEncoder());
  station.handle({ type: "input", axes: [1, -0.5], clutch: true });
  station.handle({ type: "start" });
  await ticks(3);
  await station.close();
  await workspace.close();
  await reinsJson("import", baseWith(plan), "--workspace", workspace.folder);
  await reinsJson("train", "--workspace", workspace.folder, "--method", "dagger", "--steps", 3, "--seed", 1);
  await reinsJson("export", "--workspace", workspace.folder, "--out", bundle);

  const random = new Random("ticks");
  const observations = Array.from({ length: 12 }, () => Array.from({ length: 4 }, () => 0.1 * random.normal()));
  const parts = await readPolicyFolder(bundle);
  const runtime = await PolicyRuntime.load(parts, workspace.task, { inThisProcess: true });
  const [observer, ours] = [await observerFor(runtime), [] as number[][]];
  for (const [tick, observation] of observations.entries()) {
    const raw = { ...testImage(0), rgb: testImage(0).rgb.map((value) => value / (tick + 1)) };
    runtime.observe(await observer.observed(observation, { raw }));
    ours.push((await runtime.propose({ isDriving: true, inferenceTicks: 1 }, random))?.action ?? []);
  }
  await Promise.all([runtime.dispose(), observer.dispose()]);
  expect(new Set(ours.flat()).size).toBeGreaterThanOrEqual(22);
  const theirs = await runForJson(pythonFor("interop"), "-B", "-c", SCRIPT, bundle, JSON.stringify(observations));
  expect(theirs).toEqual(ours.map((row) => row.map((value) => expect.closeTo(value, 5))));

  const firstMoves: number[] = [];
  const flags = ["--robot", teaching.url, "--episodes", 1, "--yes"];
  for (const run of [
    () => reins("run", bundle, ...flags),
    () => launch(pythonFor("interop"), [join(bundle, "runner.py"), ...flags]).result,
  ]) {
    teaching.commands.length = 0;
    const { code, stderr } = await run();
    expect([code, teaching.speeds.filter(Boolean).length], stderr).toEqual([0, 8]);
    firstMoves.push(teaching.speeds.find(Boolean)!);
  }
  expect(firstMoves[1]).toBeCloseTo(firstMoves[0], 5);

  // A large one reaches a listening runner in parts.
  const { address } = await launchGuard(await bundleOf(SLOW, [0, 0]), teaching.url);
  expect((await deployPolicy(address, parts, 10_000)).policy?.sha256).toBe(parts.card.sha256);
});
