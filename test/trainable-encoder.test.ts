/** An encoder that is trained with its policy: from logged frames to a file that takes raw images. */
import { appendFileSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { loadPolicy } from "../policy-server/library/index.ts";
import { Trainer } from "../policy-server/training/trainer.ts";
import { readImage } from "../policy-server/vision/images.ts";
import { EpisodeEncoder } from "../policy-server/workspace/episode-encoder.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { FRAME_TOPIC_PREFIX } from "../protocol/vision.ts";
import { eventually } from "./support/client.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { reins, reinsJson, scratch } from "./support/processes.ts";
import { stationOn, TASK } from "./support/station.ts";

const CAMERA = "  - {name: eye, topic: /eye, type: sensor_msgs/Image, max_age: 50}\n";
const TEXT = `${TASK}cameras:\n${CAMERA}`;
const SMALL = { encoder: "trainable", imageSize: 40, imageBatch: 16, batch: 32, width: 32, chunk: 2, execute: 1 };
const AT_REST = [0, 0, 0, 0];

/** A depth image of a wall, with a box before it whose left edge is at `x`. */
function boxAt(x: number) {
  const [width, height] = [80, 60];
  const millimetres = new Uint16Array(width * height).fill(1500);
  for (let row = 22; row < 38; row++) millimetres.fill(600, row * width + x, row * width + x + 12);
  return { width, height, encoding: "16UC1", data: Buffer.from(millimetres.buffer).toString("base64") };
}

/** The operator steers towards the box, and nothing but the camera tells where it is. */
async function demosIn(folder: string) {
  const { task } = parseTask(TEXT, "task");
  mkdirSync(join(folder, "episodes"));
  writeFileSync(join(folder, "task.yaml"), TEXT);
  for (const x of [8, 12, 16, 20, 48, 52, 56, 60]) {
    const header = { id: `e${x}`, number: x, startedAt: new Date(x).toISOString(), operator: "person", task };
    const file = new EpisodeEncoder({ version: 1, kind: "demo", ...header });
    const { frame } = await readImage(boxAt(x));
    const step = { observation: AT_REST, action: [x < 34 ? -0.15 : 0.15, 0], driver: "human" as const };
    for (const time of [0, 0.1, 0.2]) {
      file.message({ topic: `${FRAME_TOPIC_PREFIX}eye`, type: "sensor_msgs/CompressedImage", time, message: frame });
      file.step({ time, ...step, proposal: null, input: null, policy: null, reward: null });
    }
    const end = { cause: null, time: 0.3, observation: AT_REST, reward: null };
    writeFileSync(join(folder, "episodes", `e${x}.mcap`), file.finish({ reason: "success", ...end }).bytes);
  }
  return folder;
}

async function trainerOn(folder: string, { method = "bc", resume = false, settings = {} } = {}) {
  const options = { method, model: "chunked", seed: 1, device: "cpu", threads: 1, resume } as const;
  const workspace = await Workspace.open(folder, expect.unreachable);
  const trainer = await Trainer.open(workspace, { ...options, settings: { ...SMALL, ...settings } });
  onTestFinished(() => trainer.dispose());
  return trainer;
}

test("it learns from depth images where a box is, in places that no demo had", async () => {
  const folder = await demosIn(scratch());
  const sets = Object.entries(SMALL).flatMap(([name, value]) => ["--set", `${name}=${value}`]);
  const flags = ["--workspace", folder, "--method", "bc", "--seed", 1, "--steps", 500, ...sets];
  expect(await reins("train", ...flags)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/no setting "encoder"/),
  });
  const { policy: id } = await reinsJson("train", ...flags, "--model", "chunked");
  const policy = await loadPolicy(join(folder, "policies", id));
  onTestFinished(() => policy.close());
  policy.reset(1);
  for (const [x, wanted] of [
    [10, -0.15],
    [54, 0.15],
    [19, -0.15],
    [59, 0.15],
  ]) {
    const eye = await (await readImage(boxAt(x))).pixels();
    expect(await policy.act(AT_REST, { eye })).toEqual([expect.closeTo(wanted, 1), expect.closeTo(0, 2)]);
  }
});

test("training resumes exactly, with its cache or without, and is refused where its images would change", async () => {
  const folder = await demosIn(scratch());
  const first = await trainerOn(folder, { method: "blend" });
  await first.train(9);
  await first.publish();
  const resume = (settings = {}) => trainerOn(folder, { method: "blend", resume: true, settings });
  await first.train(9);
  rmSync(join(folder, "cache"), { recursive: true });
  await expect(first.train(1)).rejects.toThrow(/Frames were removed/);

  const [second, whole] = [await resume(), await trainerOn(await demosIn(scratch()), { method: "blend" })];
  await Promise.all([second.train(9), whole.train(18)]);
  expect((await second.publish()).sha256).toBe((await whole.publish()).sha256);
  expect(readdirSync(join(folder, "cache"))).toContain("frames-1");

  await expect(resume({ encoder: "frozen" })).rejects.toThrow(/its encoder is trainable.*--fresh/);
  await expect(resume({ crop: 1 })).rejects.toThrow(/another imageSize or crop/);
  await expect(trainerOn(folder, { settings: { imageSize: 256, imageBatch: 512, batch: 512 } })).rejects.toThrow(
    /327 MiB, and the limit is 64/,
  );
  appendFileSync(join(folder, "task.yaml"), CAMERA.replaceAll("eye", "other"));
  await expect(resume()).rejects.toThrow(/cameras .* have changed/);
  writeFileSync(join(folder, "task.yaml"), TASK);
  await expect(trainerOn(folder)).rejects.toThrow(/needs a camera/);
});

test("a simulator drives on through swaps between versions, and only their encoders go on running", async () => {
  const trainer = await trainerOn(await demosIn(scratch()));
  const cards = [];
  while (cards.length < 3) cards.push(await trainer.train(1).then(() => trainer.publish()));
  const mock = await MockRobot.start();
  const timer = setInterval(() => mock.publish("/eye", boxAt(10)), 30);
  onTestFinished(() => clearInterval(timer));
  const { station, steps, drive } = await stationOn(mock.url, TEXT.replace("horizon: 200", "horizon: 2000"));
  vi.spyOn(station.robot, "simulated", "get").mockReturnValue(true);
  await drive();
  for (const { id } of cards) {
    station.offer(await station.load(await trainer.workspace.policies.read(id)));
    await eventually(() => [steps.at(-1)?.policy, station.control.mode]).toEqual([id, "policy"]);
  }
  const running = Object.keys(station.robot.cameraClient!.snapshot.features);
  expect(running).toEqual(cards.slice(1).map(({ encoder }) => encoder!.id));
});
