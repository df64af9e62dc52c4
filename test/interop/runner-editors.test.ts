/** A base and its editor as one file in the Python runner, against the station. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { deployPolicy } from "../../policy-server/deploy/remote.ts";
import { FLOAT } from "../../policy-server/engine/composer.ts";
import { readPolicyFolder } from "../../policy-server/workspace/policy-store.ts";
import { Random } from "../../protocol/random.ts";
import { testImage } from "../../protocol/vision.ts";
import { pythonFor } from "../../scripts/python.js";
import { onnxFile } from "../support/bases.ts";
import { colourEncoder } from "../support/colour-encoder.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { launch, reins, reinsJson, scratch } from "../support/processes.ts";
import { stationOn, TASK } from "../support/station.ts";
import { bundleOf, launchGuard } from "./runners.ts";

// Slow ticks, so that a busy test machine still makes each plan within one.
const SLOW = `${TASK.replace("rate: 10", "rate: 4").replace("horizon: 200", "horizon: 8")}cameras:
  - {name: raw, topic: /raw, type: sensor_msgs/Image, max_age: 20}
encoder: {model: colours.onnx}`;

async function robotWithCamera(): Promise<MockRobot> {
  const [mock, random, { width, height, rgb }] = [await MockRobot.start(), new Random("messages"), testImage(3)];
  const timer = setInterval(
    () => mock.publish("/raw", { width, height, encoding: "rgb8", data: Buffer.from(rgb).toString("base64") }),
    60,
  );
  onTestFinished(() => clearInterval(timer));
  mock.onRequest = ({ op }) => {
    if (op === "publish") mock.joints = { shoulder: random.uniform(-0.2, 0.2), elbow: random.uniform(-0.2, 0.2) };
  };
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

test.each([
  ["plans", [1, 0.9, 0.8, 0.7, 0.6, 0.5]],
  ["steps", [1]],
])("the runner and `reins run` send the same commands under a base that %s", async (_, plan) => {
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

  async function commandsOf(run: (flags: (string | number)[]) => Promise<{ code: number; stderr: string }>) {
    const mock = await robotWithCamera();
    const { code, stderr } = await run(["--robot", mock.url, "--episodes", 1, "--yes"]);
    expect(code, stderr).toBe(0);
    return mock.sent("/cmd_vel").flatMap(({ linear }) => [linear.x, linear.y] as number[]);
  }
  const ours = await commandsOf((flags) => reins("run", bundle, ...flags));
  const theirs = await commandsOf(
    (flags) => launch(pythonFor("interop"), [join(bundle, "runner.py"), ...flags]).result,
  );
  expect(new Set(ours).size).toBe(2 * 8 + 1);
  expect(theirs).toEqual(ours.map((value) => expect.closeTo(value, 5)));

  // A large one reaches a listening runner in parts.
  const { address } = await launchGuard(await bundleOf(SLOW, [0, 0]), teaching.url);
  const policy = await readPolicyFolder(bundle);
  expect((await deployPolicy(address, policy, 10_000)).policy?.sha256).toBe(policy.card.sha256);
});
