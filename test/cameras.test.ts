/** From a camera topic to the log, a policy and the success detector. */
import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { loadModel } from "../policy-server/engine/inference.ts";
import { buildEncoder, encode } from "../policy-server/vision/encoder.ts";
import { loadPolicy } from "../policy-server/library/index.ts";
import { decodeFrame } from "../policy-server/vision/images.ts";
import { parseTask } from "../policy-server/workspace/task-file.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { pickCameras } from "../sim/tasks/pick-cameras.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { colourEncoder } from "./support/colour-encoder.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { reins, reinsJson, scratch, startReins } from "./support/processes.ts";
import { stationOn, TASK } from "./support/station.ts";
import { SKIPS_LONG } from "./support/long.ts";

const camera = (more = "") =>
  `${TASK}cameras: [{name: eye, topic: /eye, type: sensor_msgs/Image, max_age: 10${more}}]\n`;

/** Black, with a blue square whose left edge is at `x`. */
function square(x: number) {
  const rgb = new Uint8Array(3 * 48 * 48);
  for (let row = 8; row < 16; row++)
    for (let column = x; column < x + 8; column++) rgb[3 * (48 * row + column) + 2] = 255;
  return { width: 48, height: 48, rgb };
}

function film(mock: MockRobot, x: () => number | undefined) {
  const timer = setInterval(() => {
    const at = x();
    if (at !== undefined)
      mock.publish("/eye", {
        width: 48,
        height: 48,
        encoding: "rgb8",
        data: Buffer.from(square(at).rgb).toString("base64"),
      });
  }, 30);
  onTestFinished(() => clearInterval(timer));
}

test("features say where a thing is, and the shifts of training are those features' own", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "colours.onnx"), colourEncoder());
  const { model, shifts } = (await buildEncoder(
    parseTask(`${camera()}encoder: {model: colours.onnx}`, "task").task,
    folder,
  ))!;
  const [before, after] = [await encode(model, ["eye"], [square(20)]), await encode(model, ["eye"], [square(32)])];
  expect([before[0], before[2], after[0], after[2]]).toEqual(
    [0, -0.5, 0.5, -0.5].map((value) => expect.closeTo(value, 3)),
  );
  expect(shifts).toEqual([
    { start: 0, end: 2, reach: 0.04 },
    { start: 2, end: 4, reach: 0.04 },
  ]);
});

test("video has its own socket, each step's frame is logged, and a camera that stops holds the robot", async () => {
  const mock = await MockRobot.start();
  const sockets = new Map<string, unknown>();
  mock.onRequest = ({ topic }, socket) => sockets.set(topic, socket);
  let x: number | undefined = 4;
  film(mock, () => x);
  const { station, workspace, drive, ticks, held } = await stationOn(mock.url, camera());
  await drive();
  x = 30;
  const { frame } = station.robot.cameraClient!.snapshot.cameras.eye;
  await eventually(() => station.robot.cameraClient?.snapshot.cameras.eye.frame).not.toEqual(frame);
  await ticks(2);
  x = undefined;
  await held(/^\/eye is stale/);
  await station.finished();
  const [{ id, steps }] = await workspace.episodes.list();
  const { eye } = await workspace.episodes.readFrames(id);
  const seen = await Promise.all(
    [eye[0]!, eye[steps]!].map(async (one) => new Uint8Array((await decodeFrame(one)).rgb)),
  );
  expect(seen).toEqual([square(4).rgb, square(30).rgb]);
  expect(sockets.get("/eye")).not.toBe(sockets.get("/cmd_vel"));
});

test("a camera that is only watched holds nothing", async () => {
  const mock = await MockRobot.start();
  const { station, drive } = await stationOn(mock.url, camera(", learn: false"));
  await drive();
  expect(station.robot.health.topics).toContainEqual({ topic: "/eye", ageMs: null, hz: 0, stale: true });
});

test.skipIf(SKIPS_LONG)(
  "a policy learns from the simulator's cameras, and its one file gives from raw images what the station did",
  async () => {
    const folder = scratch();
    writeFileSync(join(folder, "task.yaml"), `${pickCameras.taskFile}encoder: {model: colours.onnx}\n`);
    const flags = [
      "--workspace",
      folder,
      "--method",
      "dagger",
      "--seed",
      1,
      "--set",
      "warmupUpdates=200",
      "--set",
      "updatesPerTick=1",
    ];
    const rehearse = [
      "rehearse",
      ...flags,
      ..."--operator expert --demos 2 --minutes 0.25 --every 0 --episodes 1".split(" "),
    ];
    expect(await reins(...rehearse)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/Cannot read the encoder colours.onnx/),
    });
    writeFileSync(join(folder, "colours.onnx"), colourEncoder());
    await reinsJson(...rehearse);

    const { episodes, policies } = await Workspace.open(folder, expect.unreachable);
    const { id } = (await episodes.list()).at(-1)!;
    const [step, frames] = [(await episodes.read(id)).steps.at(-1)!, await episodes.readFrames(id)];
    const { card, model } = await policies.read(step.policy!);
    expect(card.observation.join()).not.toMatch(/cube/);
    const image = async (name: string) => ({
      data: new Uint8Array((await decodeFrame(frames[name].at(-2)!)).rgb),
      shape: [1, 96, 96, 3],
    });
    const feeds = {
      observation: { data: Float32Array.from(step.observation), shape: [1, 7] },
      image_wrist: await image("wrist"),
      image_front: await image("front"),
    };
    const whole = await loadModel(model);
    expect([...(await whole.run(feeds)).action]).toEqual(step.proposal!.map((value) => expect.closeTo(value, 5)));
    expect([...(await whole.run({ ...feeds, image_wrist: feeds.image_front })).action]).not.toEqual([
      ...(await whole.run(feeds)).action,
    ]);

    const hash = async () =>
      (await policies.read((await reinsJson("train", ...flags, "--steps", 20)).policy)).card.sha256;
    const cached = await hash();
    expect(readdirSync(join(folder, "cache"))).toHaveLength(1);
    rmSync(join(folder, "cache"), { recursive: true });
    expect(await hash()).toBe(cached);

    // A chunked one goes by the same images, in the station and in the library.
    const { policy } = await reinsJson("train", ...flags, "--model", "chunked", "--set", "width=16", "--steps", 16);
    expect(await reinsJson("evaluate", "--workspace", folder, "--episodes", 1)).toMatchObject({ policy, episodes: 1 });
    const planner = await loadPolicy(join(folder, "policies", policy));
    const [wrist, front] = await Promise.all(["wrist", "front"].map((name) => decodeFrame(frames[name].at(-2)!)));
    const act = (images: Parameters<typeof planner.act>[1]) => (
      planner.reset(1),
      planner.act(step.observation, images)
    );
    expect(await act({ wrist, front })).not.toEqual(await act({ wrist: front, front }));
    await planner.close();
  },
);

test.skipIf(SKIPS_LONG)(
  "a detector learns success from the operator's key and a camera, ends episodes, and is overruled",
  async () => {
    const [mock, folder] = [await MockRobot.start(), join(scratch(), "shelf")];
    let x = 4;
    film(mock, () => x);
    mock.onRequest = ({ service }) => void (service === "/reset" && (x = 4));
    mkdirSync(folder);
    writeFileSync(join(folder, "task.yaml"), `${camera()}encoder: {model: colours.onnx}`);
    writeFileSync(join(folder, "colours.onnx"), colourEncoder());
    const window = await connectWindow((await startReins("serve", "--workspace", folder, "--robot", mock.url)).url);
    await expect(window.ask({ kind: "trainDetector" })).rejects.toThrow(/needs 5 episodes/);
    const ended = () => window.received("episode").map(({ episode }) => episode);
    const shown = () => window.received("frame").at(-1)?.frame.data;
    async function finish() {
      await eventually(() => window.received("tick").at(-1)).toSatisfy(
        (tick) => tick?.index >= 5 && tick.episode !== ended().at(-1)?.id,
      );
      const before = shown();
      x = 36;
      await eventually(shown).not.toBe(before);
    }

    window.send({ type: "configure", training: false });
    window.send({ type: "start" });
    for (let count = 1; count <= 5; count++) {
      await finish();
      window.send({ type: "end", reason: "success" });
      await eventually(ended).toHaveLength(count);
    }
    window.send({ type: "pause" });
    expect((await window.ask({ kind: "frames", episode: ended()[0].id, start: 0, count: 2 })).eye).toMatchObject([
      { format: "png" },
      { format: "png" },
    ]);
    const { id } = await window.ask({ kind: "trainDetector" });
    window.send({ type: "configure", detect: true });
    await eventually(() => window.status?.detector).toBe(id);

    window.send({ type: "start" });
    await finish();
    await eventually(() => ended().at(-1)).toMatchObject({ outcome: "success", detected: true });
    const count = ended().length;
    window.send({ type: "end", reason: "failure" });
    await eventually(() => window.received("feedback")).toMatchObject([
      { feedback: [{ episode: ended().at(-1)!.id, outcome: "failure" }] },
    ]);
    expect([ended().length, ended().filter(({ detected }) => detected).length]).toEqual([count, 1]);
  },
);
