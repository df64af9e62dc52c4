/** Cameras in the Python runner: the default encoder, which is downloaded, a trained one, and depth. */
import { join } from "node:path";
import sharp from "sharp";
import { expect, onTestFinished, test } from "vitest";
import { readImage } from "../../policy-server/vision/images.ts";
import { testImage } from "../../protocol/vision.ts";
import { pythonFor } from "../../scripts/python.js";
import { depthMessages } from "../support/depth-messages.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { launch, reins, reinsJson, scratch } from "../support/processes.ts";
import { stationOn, TASK } from "../support/station.ts";

test("the runner colours depth as the station does", async () => {
  const messages = await depthMessages();
  const script = `import json, sys
sys.path.insert(0, "policy-server/deploy/runner")
from reins_runner.cameras import pixels_of
print(json.dumps([pixels_of(message).ravel().tolist() for message in json.loads(sys.argv[1])]))`;
  const { stdout, stderr } = await launch(pythonFor("interop"), ["-B", "-c", script, JSON.stringify(messages)]).result;
  const wanted = await Promise.all(messages.map(async (one) => [...(await (await readImage(one)).pixels()).rgb]));
  expect(stdout && JSON.parse(stdout), stderr).toEqual(wanted);
});

test("the runner and `reins run` send the same commands for the same frames, through ResNet-18", async () => {
  const [mock, bundle] = [await MockRobot.start(), scratch()];
  const { width, height, rgb } = testImage(3);
  const png = await sharp(rgb, { raw: { width, height, channels: 3 } })
    .resize(200)
    .png()
    .toBuffer();
  const timer = setInterval(() => {
    mock.publish("/raw", { width, height, encoding: "bgr8", data: Buffer.from(rgb).toString("base64") });
    mock.publish("/small", { format: "png", data: png.toString("base64") });
  }, 60);
  onTestFinished(() => clearInterval(timer));
  const text = `${TASK.replace("horizon: 200", "horizon: 3")}cameras:
  - {name: raw, topic: /raw, type: sensor_msgs/Image, max_age: 20}
  - {name: small, topic: /small, type: sensor_msgs/CompressedImage, max_age: 20}`;
  const { station, workspace, drive } = await stationOn(mock.url, text);
  station.handle({ type: "input", axes: [1, -0.5], clutch: true });
  await drive();
  await station.close();
  await workspace.close();
  await reinsJson("train", "--workspace", workspace.folder, "--method", "bc", "--steps", 3, "--seed", 1);
  await reinsJson("export", "--workspace", workspace.folder, "--out", bundle);

  const flags = ["--robot", mock.url, "--episodes", 1, "--yes"];
  const speeds: number[][] = [];
  for (const run of [
    () => reins("run", bundle, ...flags),
    () => launch(pythonFor("interop"), [join(bundle, "runner.py"), ...flags]).result,
  ]) {
    mock.commands.length = 0;
    const { code, stderr } = await run();
    expect(code, stderr).toBe(0);
    speeds.push(mock.speeds);
  }
  expect(speeds[0].map(Boolean)).toEqual([true, true, true, false]);
  expect(speeds[1]).toEqual(speeds[0].map((speed) => expect.closeTo(speed, 5)));

  // The runner drives only once the file has given its card's answers, which come from plain tfjs.
  const trainable = ["--model", "chunked", "--set", "encoder=trainable", "--set", "width=16", "--steps", 2];
  await reinsJson("train", "--workspace", workspace.folder, "--method", "bc", ...trainable);
  await reinsJson("export", "--workspace", workspace.folder, "--out", bundle);
  mock.commands.length = 0;
  const { code, stderr } = await launch(pythonFor("interop"), [join(bundle, "runner.py"), ...flags]).result;
  expect([code, mock.speeds.filter(Boolean).length], stderr).toEqual([0, 3]);
});
