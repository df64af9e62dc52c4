/** No control is covered or cut off, on any screen, at three sizes. */
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { TWIST_AXES } from "../../protocol/task.ts";
import { hasOutsideData, outsideData } from "../support/outside-data.ts";
import { CAMERAS, PoseArm, poseTask } from "../support/pose-arm.ts";
import { reinsJson, scratch } from "../support/processes.ts";
import { fileOf } from "../support/transfers.ts";
import { eventually, serveQuietly, useBrowser, useWorkspace } from "./fixtures.ts";
import { layoutFaults } from "./layout.ts";
import type { OperatePage } from "./operate-page.ts";
import { SKIPS_LONG } from "../support/long.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace(
  "--task carry --method dagger --operator sloppy --demos 2 --minutes 0.4 --set warmupUpdates=50 --set updatesPerTick=0.2",
);

async function faultsOfLogScreens(screen: OperatePage, name: string): Promise<string[]> {
  const { page } = screen;
  const faults: string[] = [];
  const look = async (part: string) => void faults.push(...(await layoutFaults(page, `${name}-${part}`)));
  await screen.go("review");
  await page.locator(".viewer[aria-busy=false] .timeline").waitFor();
  await look("review");
  await screen.press("r");
  await page.getByRole("region", { name: "Redraw" }).waitFor();
  await look("redraw");
  await screen.press("Delete");
  await screen.go("compare");
  await screen.shownPair();
  await look("compare");
  await screen.press("r");
  await page.locator(".ranking-preview").waitFor();
  await look("ranking");
  await screen.go("train");
  await page.getByTestId("recommended").waitFor();
  await look("train");
  await screen.go("connect");
  await page.getByLabel("Rate, Hz").waitFor();
  await look("connect");
  await page.getByRole("button", { name: "Keys and devices" }).click();
  await look("devices");
  await screen.go("data");
  await look("data");
  await page.getByTestId("task-name").click();
  await page.getByRole("button", { name: "Back to it" }).waitFor();
  await look("home");
  return faults;
}

test.skipIf(SKIPS_LONG)("on a built-in task", { timeout: 300_000 }, async () => {
  const screen = await openWindow((await serveQuietly(copyWorkspace())).url);
  await screen.ready();
  expect([
    ...(await layoutFaults(screen.page, "carry-operate")),
    ...(await faultsOfLogScreens(screen, "carry")),
  ]).toEqual([]);
});

test("on hardware with two arms, two cameras and a long name, where C changes arms", async () => {
  const arm = await PoseArm.start();
  const twist = (
    side: string,
  ) => `  - {topic: /${side}/cmd_vel, type: geometry_msgs/Twist, fields: [${TWIST_AXES.join(", ")}], limit: 0.1}
  - {topic: /${side}/gripper, type: std_msgs/Float64, fields: [data], mode: gripper, min: 0, max: 0.04}\n`;
  const cameras = CAMERAS.map(
    (topic, at) => `{name: camera${at}, topic: ${topic}, type: sensor_msgs/Image, learn: false}`,
  );
  const text = poseTask("", `cameras: [${cameras.join(", ")}]`)
    .replace("name: arm", "name: two-arms-fold-the-laundry")
    .replace(/action:[^]*reset:/, `action:\n${twist("left")}${twist("right")}reset:`);
  const screen = await openWindow(
    (await serveQuietly(scratch(), "--task", fileOf("task.yaml", text), "--robot", arm.url)).url,
  );
  const { page } = screen;
  await screen.ready();
  const faults = await layoutFaults(page, "two-arms-operate");
  await screen.press("Enter");
  await screen.mode("human");
  await screen.press("c");
  await page.keyboard.down("j");
  await eventually(() => expect(arm.sent("/right/cmd_vel").at(-1)?.angular.z).toBeGreaterThan(0));
  await page.keyboard.up("j");
  expect([await screen.text("arm"), arm.sent("/left/cmd_vel").some(({ angular }) => angular.z)]).toEqual([
    "right",
    false,
  ]);
  await screen.go("connect");
  await page.getByLabel("Rate, Hz").waitFor();
  faults.push(...(await layoutFaults(page, "two-arms-connect")));
  await page.getByRole("button", { name: "Keys and devices" }).click();
  expect([...faults, ...(await layoutFaults(page, "two-arms-devices"))]).toEqual([]);
});

test.skipIf(!hasOutsideData)("with the largest public data", { timeout: 300_000 }, async () => {
  const folder = join(scratch(), "pusht");
  const [zarr] = readdirSync(outsideData("zarr/pusht-human")).filter((name) => name.includes("zarr"));
  await reinsJson("import", outsideData(`zarr/pusht-human/${zarr}`), "--workspace", folder, "--no-video");
  const screen = await openWindow((await serveQuietly(folder)).url);
  const { page } = screen;
  await page.getByTestId("no-robot").waitFor();
  const faults = await faultsOfLogScreens(screen, "pusht");
  await screen.go("data");
  for (const set of ["ros2-db3/turtlebot3-walker", "demos/panda-robottasks", "hdf5/robosuite-lift"]) {
    await page.getByTestId("choose-folder").setInputFiles(outsideData(set));
    await page.locator(".import[aria-busy=false] .plots").waitFor();
    faults.push(...(await layoutFaults(page, `preview-${set.split("/")[1]}`)));
    await page.getByRole("button", { name: "Cancel" }).click();
  }
  expect(faults).toEqual([]);
});
