import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { pythonFor } from "../../scripts/python.js";
import { eventually } from "../support/client.ts";
import { MockRobot, SHELF_TASK } from "../support/mock-robot.ts";
import { constantPolicy } from "../support/policies.ts";
import { launch, reinsJson, runForJson, scratch, startReins, stop } from "../support/processes.ts";

const folder = mkdtempSync(join(tmpdir(), "reins-"));
let python: string;
let workspace: Workspace;
let taught: string;

const runPython = (...args: (string | number)[]) => runForJson(python, ...args);
const outsider = (...args: string[]) => runPython(join(import.meta.dirname, "outsider.py"), ...args);

beforeAll(async () => {
  python = pythonFor("interop");
  const flags = "--method dagger --operator expert --minutes 1 --every 60 --episodes 1 --seed 1";
  taught = (await reinsJson("rehearse", "--workspace", folder, ...flags.split(" "))).policy;
  workspace = await Workspace.open(folder, expect.unreachable);
});
afterAll(() => rmSync(folder, { recursive: true }));

test.each(["blend", "rlif", "dagger", "bc"])(
  "onnxruntime gives our actions from an exported %s policy to 1e-5",
  async (method) => {
    const bundle = scratch();
    const { policy } = await reinsJson("train", "--workspace", folder, "--method", method, "--steps", 200, "--seed", 1);
    await reinsJson("export", "--workspace", folder, "--policy", policy, "--out", bundle);
    const [first] = await workspace.episodes.list();
    const observations = (await workspace.episodes.read(first.id)).steps.map(({ observation }) => observation);
    const theirs = await outsider("infer", join(bundle, "policy.onnx"), JSON.stringify(observations));
    expect([theirs.inputs, theirs.outputs[0]]).toEqual([["observation"], "action"]);
    const ours = await PolicyRuntime.load(await workspace.policies.read(policy), workspace.task);
    for (const [row, action] of (await ours.replay(observations.map((observation) => ({ observation })))).entries()) {
      action.forEach((value, index) => expect(Math.abs(value - theirs.actions[row][index])).toBeLessThan(1e-5));
    }
  },
);

test("mcap reads an episode", async () => {
  const summary = (await workspace.episodes.list()).find(({ takeovers }) => takeovers > 0)!;
  const { header, steps, end } = await workspace.episodes.read(summary.id);
  const theirs = await outsider("read", join(folder, "episodes", `${summary.id}.mcap`));
  expect(theirs.steps).toEqual(steps);
  expect(theirs.read).toBe(theirs.counted);
  expect(theirs.topics).toEqual(expect.arrayContaining(["/cmd_vel", "/peg_offset", "/tf"]));
  expect(theirs.metadata).toEqual({ "reins.episode": header, "reins.end": end, "reins.summary": summary });
});

test("TensorBoard reads a run's scalars", async () => {
  const run = join(folder, "runs", (await workspace.policies.read(taught)).card.run);
  const lines = readFileSync(join(run, "metrics.jsonl"), "utf8").trim().split("\n");
  const logged = lines.map((line) => JSON.parse(line)).map(({ updates, loss }) => [updates, Math.fround(loss)]);
  expect(logged.length).toBeGreaterThan(3);
  const scalars = await outsider("scalars", run);
  expect(scalars["train/loss"]).toEqual(logged);
  expect(scalars["rehearsal/operatorMinutes"]).toEqual([[logged.at(-1)![0], 1]]);
});

test("roslibpy lists the simulator's topics, resets it and inserts the peg", async () => {
  const { url } = await startReins("sim", "--port", 0, "--seed", 1);
  const topics = expect.arrayContaining(["/cmd_vel", "/joint_states"]);
  expect(await outsider("insert", url)).toEqual({
    reset: true,
    inserted: true,
    topics,
    type: "sensor_msgs/msg/JointState",
  });
});

test("the bundle's runner does the task without Reins", async () => {
  const bundle = scratch();
  await reinsJson("export", "--workspace", folder, "--policy", taught, "--out", bundle);
  const { url } = await startReins("sim", "--port", 0, "--seed", 1);
  const result = await runPython(join(bundle, "runner.py"), "--robot", url, "--episodes", 2, "--yes");
  expect(result).toEqual({ episodes: 2, outcomes: ["success", "success"] });
});

test.each(["a silent topic", "Ctrl-C"])("the runner limits the rate of change, and holds on %s", async (fault) => {
  const text = SHELF_TASK.replace("limit: 0.25", "limit: 0.25\n    max_step: 0.0625").replace(
    "elbow]",
    "elbow]\n    max_age: 8",
  );
  const [mock, bundle] = [await MockRobot.start(), scratch()];
  await exportBundle(constantPolicy(parseTask(text, "task").task, [0.125, 0]), bundle);
  const { child, result } = launch(python, [join(bundle, "runner.py"), "--robot", mock.url, "--yes"]);
  onTestFinished(() => stop(child));
  await eventually(() => mock.speeds.slice(0, 3)).toEqual([0.0625, 0.125, 0.125]);
  if (fault === "Ctrl-C") child.kill("SIGINT");
  else mock.silent = true;
  expect((await result).code).toBe(fault === "Ctrl-C" ? 0 : 1);
  expect(mock.speeds.at(-1)).toBe(0);
});
