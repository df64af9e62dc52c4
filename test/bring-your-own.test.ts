/** Other people's policies and scenes. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { withModel } from "../policy-server/engine/inference.ts";
import { vectorTask } from "../policy-server/learning/fixtures/episodes.ts";
import { Robot } from "../policy-server/robot/robot.ts";
import { readShapes } from "../policy-server/robot/scene-messages.ts";
import { actionsOf, readForeignPolicy } from "../policy-server/training/foreign-policy.ts";
import { readTaskFile } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { actionComponents } from "../protocol/task.ts";
import { eventually } from "./support/client.ts";
import { foreignPegPolicy } from "./support/foreign-policy.ts";
import { hasOutsideData, outsideData } from "./support/outside-data.ts";
import { reins, reinsJson, scratch, startReins } from "./support/processes.ts";

test("an imported policy drives, and is then corrected under a residual, in one file", async () => {
  const [folder, file] = [join(scratch(), "peg"), join(scratch(), "theirs.onnx")];
  writeFileSync(file, foreignPegPolicy(0.004));
  const bring = ["import", file, "--workspace", folder, "--normalised", "--task"];
  expect(await reins(...bring, "carry")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/takes obs \[1, 6\].* 11 values/),
  });
  expect(existsSync(folder)).toBe(false);
  expect([await reinsJson(...bring, "peg"), await reinsJson(...bring, "peg")]).toMatchObject([
    { policy: "v0001" },
    { policy: "v0001" },
  ]);

  const { policies, episodes } = await Workspace.open(folder, expect.unreachable);
  const observations = [
    [0.004, 0, 0.05, 0, 0, 0],
    [0, 0.01, 0.05, 0, 0, 0],
  ];
  const act = async (id: string) =>
    withModel((await policies.read(id)).model, (model) => actionsOf(model, observations));
  const theirs = [
    [0, 0, -0.7],
    [0.16, -0.4, -0.7],
  ].map((row) => row.map((raw) => 0.06 * Math.tanh(raw)));
  const near = (digits: number) => theirs.map((row) => row.map((value) => expect.closeTo(value, digits)));
  expect(await act("v0001")).toEqual(near(6));

  const flags = "--method dagger --operator expert --demos 0 --minutes 0.6 --every 0 --episodes 10 --seed 1";
  const { policy, successRate } = await reinsJson("rehearse", "--workspace", folder, ...flags.split(" "));
  expect((await episodes.read((await episodes.list())[0].id)).steps[0]).toMatchObject({
    driver: "policy",
    policy: "v0001",
  });
  expect((await policies.read(policy)).card.base).toBe("v0001");
  expect(successRate).toBeGreaterThanOrEqual(0.8);

  const untrained = await reinsJson("train", "--workspace", folder, "--method", "rlif", "--steps", 0, "--seed", 1);
  expect(await act(untrained.policy)).toEqual(near(2));
});

describe.skipIf(!hasOutsideData)("public files", () => {
  test.each([
    ["go1_policy", 48, 12],
    ["bh_policy", 52, 12],
    ["leap_reorient_policy", 57, 16],
  ])("%s.onnx gives the same actions once imported", async (name, inputs, outputs) => {
    const path = outsideData(`onnx/mujoco-playground/${name}.onnx`);
    const { checks, model } = await readForeignPolicy(path, vectorTask(inputs, outputs), {});
    const ours = await withModel(model, (loaded) =>
      actionsOf(
        loaded,
        checks.map(({ observation }) => observation),
      ),
    );
    await withModel(readFileSync(path), async (original) => {
      for (const [row, { observation }] of checks.entries()) {
        const theirs = await original.run({ obs: { data: Float32Array.from(observation), shape: [1, inputs] } });
        expect(ours[row]).toEqual([...theirs.continuous_actions].map((value) => expect.closeTo(value, 5)));
      }
    });
  });

  test.each([
    ["kinova-gen3-mjcf/robot.xml", "velocity", 7, /^$/],
    ["so101-no-meshes/so101_new_calib.xml", "position", 6, /meshes are missing.*sts3215_03a_v1\.stl/],
  ])("%s loads, is drawn and moves", async (path, mode, joints, warning) => {
    const { robot, output } = await serveScene(outsideData(`robots/${path}`));
    expect(actionComponents(robot.task).map((component) => component.mode)).toEqual(Array(joints).fill(mode));
    await eventually(
      () => readShapes(robot.latest.find(({ topic }) => topic === "/scene")?.message).length,
    ).toBeGreaterThan(joints);
    const meshes = readShapes(robot.latest.find(({ topic }) => topic === "/scene")?.message).flatMap(
      ({ mesh }) => mesh?.stl ?? [],
    );
    const triangles = meshes.reduce((sum, stl) => sum + Buffer.from(stl, "base64").readUInt32LE(80), 0);
    expect(triangles).toBeGreaterThan(mode === "velocity" ? 5000 : 0);
    expect(triangles).toBeLessThan(25_000);
    robot.command(actionComponents(robot.task).map((_, index) => (index === 0 ? 1 : 0)));
    await eventually(() => Math.abs((robot.read() as { observation: number[] }).observation[0])).toBeGreaterThan(1e-3);
    expect(output.stderr).toMatch(warning);
  });
});

async function serveScene(path: string) {
  const task = join(scratch(), "task.yaml");
  const { url, output } = await startReins("sim", "--scene", path, "--write-task", task, "--port", 0, "--lockstep");
  const robot = await Robot.connect(url, (await readTaskFile(task)).task, { view: true });
  onTestFinished(() => robot.close());
  return { robot, output };
}

test("a scene in UTF-16 with an include and a success sensor runs; a broken one is refused", async () => {
  const path = join(scratch(), "slider.xml");
  const scene = `<mujoco><include file="body.xml"/><actuator><position joint="x" kp="900" kv="60" ctrlrange="-1 1"/></actuator>
    <sensor><jointpos name="success" joint="x"/></sensor><keyframe><key qpos="-0.1"/></keyframe></mujoco>`;
  writeFileSync(path, `\ufeff${scene}`, "utf16le");
  expect(await reins("sim", "--scene", path, "--port", 0)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/needs the file body.xml/),
  });
  const body =
    '<mujoco><worldbody><body><joint name="x" type="slide" axis="1 0 0"/><geom size="0.05"/></body></worldbody></mujoco>';
  writeFileSync(join(path, "../body.xml"), body);
  const { robot } = await serveScene(path);
  await robot.reset();
  expect([robot.read(), robot.signal]).toMatchObject([{ observation: [-0.1, 0] }, undefined]);
  await eventually(() => (robot.command([0.5]), robot.signal)).toBe("success");
});
