/** The adapter for arms without ROS, with LeRobot's own SO-101, leader and camera classes on a mock bus. */
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { decodeFrame } from "../../policy-server/vision/images.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { pythonFor } from "../../scripts/python.js";
import { connectWindow, eventually } from "../support/client.ts";
import { launch, reinsJson, scratch, startReins, stop } from "../support/processes.ts";

const isWanted = Boolean(process.env.REINS_TEST_LEROBOT);
if (!isWanted) console.warn("The test of LeRobot's robots is skipped: set REINS_TEST_LEROBOT=1 to install it.");

const JOINTS = ["shoulder_pan", "shoulder_lift", "elbow_flex", "wrist_flex", "wrist_roll", "gripper"];
const CALIBRATION = Object.fromEntries(
  JOINTS.map((name, at) => [name, { id: at + 1, drive_mode: 0, homing_offset: 0, range_min: 1024, range_max: 3072 }]),
);

describe.skipIf(!isWanted)("an SO-101 with a leader arm and a camera", () => {
  let python: string;
  beforeAll(() => void (python = pythonFor("lerobot")), 1_800_000);

  function startAdapter(folder: string) {
    const device = (role: string, id: string) =>
      Object.entries({ type: `so101_${id}`, port: join(folder, `${id}-port`), id, calibration_dir: folder }).map(
        ([key, value]) => `--${role}.${key}=${value}`,
      );
    const adapter = launch(python, [
      ...[join(import.meta.dirname, "lerobot/mock_bus.py"), "--port=0", "--fps=10", `--task=${folder}/so101.yaml`],
      ...[...device("robot", "follower"), ...device("teleop", "leader")],
      "--robot.cameras={wrist: {type: opencv, index_or_path: 0, width: 64, height: 48, fps: 30, warmup_s: 1}}",
    ]);
    onTestFinished(() => stop(adapter.child));
    return adapter;
  }

  test("is driven from the leader with no jump, and is held when its bus fails", { timeout: 300_000 }, async () => {
    const [folder, workspace] = [scratch(), scratch()];
    for (const id of ["follower", "leader"]) writeFileSync(join(folder, `${id}.json`), JSON.stringify(CALIBRATION));
    const moveLeader = (pan: number) => writeFileSync(join(folder, "leader-port"), `[${pan},1500,1500,1500,1500,1500]`);
    const goalsFile = join(folder, "follower-port.goals");
    const goals = (): number[][] =>
      existsSync(goalsFile) ? JSON.parse(`[${readFileSync(goalsFile, "utf8").trim().replaceAll("\n", ",")}]`) : [];
    moveLeader(1500);
    const { output, child } = startAdapter(folder);
    await expect.poll(() => child.exitCode !== null || output.stdout.includes("url"), { timeout: 200_000 }).toBe(true);
    expect(child.exitCode, output.stderr).toBeNull();
    const [{ url }, task] = [JSON.parse(output.stdout.trim().split("\n").at(-1)!), join(folder, "so101.yaml")];
    expect(JSON.parse(readFileSync(task, "utf8")).action).toMatchObject([
      { names: JOINTS, grippers: ["gripper"], max: [90.02, 90.02, 90.02, 90.02, 90.02, 100], guessed: ["limit"] },
    ]);
    await reinsJson("doctor", "--task", task, "--robot", url);

    const server = await startReins(
      "serve",
      "--workspace",
      workspace,
      "--task",
      task,
      "--robot",
      url,
      "--method",
      "bc",
    );
    const window = await connectWindow(server.url);
    window.send({ type: "confirmGuesses" });
    await eventually(() => window.received("welcome").length).toBe(2);
    await eventually(() => window.status?.seat).toBe("free");
    window.send({ type: "claim" });
    expect(goals()).toEqual([]);
    window.input = { axes: Array(6).fill(0), clutch: true };
    window.send({ type: "configure", training: false, speed: 1 });
    window.send({ type: "start" });
    await eventually(() => goals().length).toBeGreaterThan(3);
    moveLeader(1700);
    await eventually(() => goals().at(-1)![0]).toBeGreaterThan(2240);
    for (const [pan, ...others] of goals()) {
      expect(pan).toBeLessThanOrEqual(2249);
      for (const other of others) expect(Math.abs(other - 2048)).toBeLessThan(3);
    }

    writeFileSync(join(folder, "follower-port.unplugged"), "");
    await eventually(() => window.status?.mode).toBe("held");
    rmSync(join(folder, "follower-port.unplugged"));
    await eventually(() => window.received("episode").length).toBe(1);
    const { episodes } = await Workspace.open(workspace, expect.unreachable);
    const [frame] = (await episodes.readFrames((await episodes.list())[0]!.id)).wrist!;
    const [red, green, blue] = (await decodeFrame(frame!)).rgb;
    expect([red! > 240, green! < 15, blue! < 15]).toEqual([true, true, true]);
  });

  test("is refused until it is calibrated", { timeout: 300_000 }, async () => {
    expect(await startAdapter(scratch()).result).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/not calibrated\. Run lerobot-calibrate/),
    });
  });
});
