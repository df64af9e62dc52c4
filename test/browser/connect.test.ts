import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { testImage } from "../../protocol/vision.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { hasOutsideData, outsideData } from "../support/outside-data.ts";
import { scratch, startReins } from "../support/processes.ts";
import { TASK } from "../support/station.ts";
import { eventually, inspect, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();

test(
  "a robot is set up without code, jogged, rebound, driven and reviewed with its camera",
  { timeout: 240_000 },
  async () => {
    const [mock, home] = [await MockRobot.start(), scratch()];
    Object.assign(mock.topics, {
      "/cmd_vel": "geometry_msgs/Twist",
      "/eye/image": "sensor_msgs/Image",
      "/done": "std_msgs/Bool",
    });
    mock.services["/rosapi/publishers"] = ({ topic }) => ({ publishers: topic === "/cmd_vel" ? [] : ["/robot"] });
    const { rgb, ...size } = testImage(0);
    const timer = setInterval(
      () => mock.publish("/eye/image", { ...size, encoding: "rgb8", data: Buffer.from(rgb).toString("base64") }),
      100,
    );
    onTestFinished(() => clearInterval(timer));
    const screen = await openWindow((await startReins("serve", "--workspace", join(home, "peg"), "--no-starter")).url);
    const { page } = screen;
    const press = (name: string | RegExp) => page.getByRole("button", { name }).click();
    await screen.ready();
    await screen.go("connect");

    await screen.tabTo(page.getByLabel("Address of the robot's rosbridge"));
    await page.keyboard.type(`${mock.url}\n`);
    await press(/^\/cmd_vel/);
    await press("Command this topic");
    await press(/^\/eye/);
    await press("Use as a camera");
    await press(/^\/done/);
    await press("Means success");
    await press(/^\/joint_states/);
    for (const joint of ["shoulder", "wrist", "elbow"]) await page.getByLabel(`${joint} position`).check();
    await page.getByLabel("wrist position").uncheck();
    await page.getByLabel("Limit ±").fill("0.2, 0.1");
    await press("Check");
    await page.getByText("has 2 numbers for 3 fields").waitFor();
    await page.getByLabel("Fields", { exact: true }).fill("linear.x, angular.z");
    await page.getByText("for everything else").click();
    const yaml = page.getByLabel("task.yaml");
    const text = (await yaml.inputValue())
      .replace("names: [shoulder, elbow]", "$&\n    max_age: 20")
      .replace("name: eye", "$&\n    learn: false");
    await yaml.fill(text);
    await page.getByText("for everything else").click();
    await press("Check");
    await page.getByText("No other publisher was seen.").waitFor();
    await inspect(screen, "connect");
    expect(mock.commands).toEqual([]);

    await press(/^Jog$/);
    await page.getByText("Hold a button").waitFor();
    await inspect(screen, "jog");
    await screen.tabTo(page.getByRole("button", { name: "Jog x down" }));
    await page.keyboard.down("Space");
    await eventually(() => expect(mock.speeds).toContainEqual(expect.closeTo(-0.02, 9)));
    await page.keyboard.up("Space");
    await eventually(() => expect(mock.speeds.at(-1)).toBe(0));
    await page.keyboard.down("Space");
    await eventually(() => expect(mock.speeds.at(-1)).toBeLessThan(0));
    // Not released yet, because any key that comes up ends a jog.
    await page.keyboard.down("Escape");
    await page.locator(".jog", { hasText: "Emergency stop" }).waitFor();
    await eventually(() => expect(mock.speeds.at(-1)).toBe(0));
    for (const key of ["Escape", "Space"]) await page.keyboard.up(key);

    await press("Save and open");
    await page.getByText("25% speed").waitFor();
    await screen.ready();
    expect(readFileSync(join(home, "my-robot", "task.yaml"), "utf8")).toBe(text);

    await screen.go("connect");
    await press("Keys and devices");
    await screen.tabTo(page.getByRole("button", { name: "x, key up: D" }));
    await screen.press("Enter", "t");
    await page.getByRole("button", { name: "x, key up: T" }).waitFor();
    await inspect(screen, "devices");
    await page.reload();
    await screen.ready();
    await screen.choose("Speed", "50%");
    await page.getByText("50% speed").waitFor();
    await page.locator("main:visible").focus();
    await screen.press("Enter");
    await screen.mode("human");
    await page.keyboard.down("t");
    await eventually(() => expect(mock.speeds.at(-1)).toBe(0.1));
    await page.keyboard.up("t");
    await screen.press("y");
    const isDrawn = (name: RegExp) =>
      eventually(async () =>
        expect(
          await page
            .getByRole("img", { name })
            .evaluate((image: HTMLImageElement) => image.naturalWidth ?? image.width),
        ).toBe(64),
      );
    await isDrawn(/^Camera eye$/);
    await inspect(screen, "hardware");
    await screen.go("review");
    await isDrawn(/^Camera eye at step 0/);
    await inspect(screen, "review-camera");
  },
);

test.skipIf(!hasOutsideData).each([
  ["so100-urdf", "so100.urdf", /^$/],
  ["so101-no-meshes", "so101_new_calib.urdf", /Rods stand in.*assets\/sts3215_03a_v1\.stl/],
])("%s is drawn from its URDF, and follows its joints", async (name, file, warning) => {
  const [mock, folder] = [await MockRobot.start(), join(scratch(), "arm")];
  mkdirSync(folder);
  cpSync(outsideData(`robots/${name}`), join(folder, "robot"), { recursive: true });
  writeFileSync(join(folder, "task.yaml"), `${TASK}urdf: {file: robot/${file}}`);
  const server = await startReins("serve", "--workspace", folder, "--robot", mock.url);
  const screen = await openWindow(server.url);
  await screen.ready();
  const picture = async () => (await screen.page.getByTestId("view-overview").screenshot()).toString("base64");
  let before = "";
  await eventually(async () => expect([before, (before = await picture())][0]).toBe(before));
  mock.joints = { ...mock.joints, shoulder_pan: -1, shoulder_lift: 0.8, elbow_flex: -0.8 };
  await eventually(async () => expect(await picture()).not.toBe(before));
  await inspect(screen, name);
  expect(server.output.stderr.replace(/Nothing moves.*\n/, "")).toMatch(warning);
});
