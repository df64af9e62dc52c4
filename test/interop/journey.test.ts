/** From an empty Home screen to a policy on the robot's runner, by clicks and keys alone. It downloads the default encoder. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { eventually, useBrowser } from "../browser/fixtures.ts";
import { layoutFaults } from "../browser/layout.ts";
import { CAMERAS, PoseArm } from "../support/pose-arm.ts";
import { scratch, startReins, stop } from "../support/processes.ts";
import { launchGuard } from "./runners.ts";

const openWindow = useBrowser();

test("a 6-DoF arm with a gripper and two cameras", { timeout: 600_000 }, async () => {
  const [arm, home] = [await PoseArm.start(), scratch()];
  const launch = async () => {
    const server = await startReins("serve", "--home", home);
    return { server, screen: await openWindow(server.url) };
  };
  let { server, screen } = await launch();
  const restart = async () => {
    await screen.page.close();
    await stop(server.child);
    ({ server, screen } = await launch());
    await screen.ready();
  };
  const press = (name: string | RegExp) => screen.page.getByRole("button", { name }).click();
  const look = async (name: string) => expect(await layoutFaults(screen.page, `journey-${name}`)).toEqual([]);
  const addCamera = async (topic: string) => {
    await press(new RegExp(`^${topic}`));
    await press("Use as a camera");
    // A busy test machine must not be taken for a dead camera.
    await screen.page
      .getByRole("group", { name: `Camera ${topic}` })
      .getByLabel("Stale after")
      .fill("30");
  };
  const save = async () => {
    await Promise.all([screen.page.waitForEvent("load"), press("Save and open")]);
    await screen.ready();
  };
  const recordDemo = async () => {
    const { page } = screen;
    await page.locator("main:visible").focus();
    await screen.press("Enter");
    await screen.mode("human");
    for (const key of ["d", "j", "i"]) await page.keyboard.down(key);
    const ticks = screen.ticks.length;
    await eventually(() => expect(screen.ticks.length).toBeGreaterThan(ticks + 12));
    await screen.press("z");
    await eventually(() => expect(arm.sent("/gripper/command").at(-1)).toEqual({ data: 0 }));
    for (const key of ["d", "j", "i"]) await page.keyboard.up(key);
    const { position, orientation } = arm.pose;
    expect([position.x > 0.4, Math.abs(orientation.y) > 1e-3, Math.abs(orientation.z) > 1e-3]).toEqual([
      true,
      true,
      true,
    ]);
    await screen.press("y", "p");
    await screen.mode("stopped");
  };

  await screen.page.getByText("A workspace holds one task").waitFor();
  await look("home");
  await press("Set up a robot");
  await screen.page.getByLabel("Address of the robot's rosbridge").fill(arm.url);
  await screen.press("Enter");
  await press(/^\/current_pose/);
  for (const box of await screen.page.getByRole("checkbox", { name: /^pose\./ }).all()) await box.check();
  await screen.page.getByRole("group", { name: "Age of /current_pose" }).getByLabel("Stale after").fill("20");
  await press(/^\/target_pose/);
  await press("Command all six axes");
  await press(/^\/gripper\/command/);
  await press("Command this topic");
  await addCamera(CAMERAS[0]!);
  await screen.page.getByLabel("Name", { exact: true }).fill("arm");
  await screen.page.getByLabel("Reset service").fill("/reset");
  await press("Check");
  await press("Confirm that they are right");
  await screen.page.getByText("Saving makes the workspace arm").waitFor();
  await look("connect");
  expect(arm.commands).toEqual([]);
  await save();
  await screen.choose("Speed", "100%");
  await screen.page.getByRole("switch", { name: "Record demos" }).click();
  for (let demos = 0; demos < 2; demos++) await recordDemo();

  await screen.page.getByRole("list", { name: "Policy versions" }).waitFor({ timeout: 240_000 });

  await screen.go("connect");
  await press("Browse");
  await addCamera(CAMERAS[1]!);
  await screen.page.getByLabel("Camera's name").last().fill("wrist");
  await press("Check");
  await screen.page
    .getByText(/Training will leave out \d+ of \d+ episodes: it has no pictures from the camera "wrist"/)
    .waitFor();
  expect(await screen.page.getByLabel("Train anew").isChecked()).toBe(true);
  await look("change");
  await save();
  await restart();
  await screen.page.getByText("100% speed").waitFor();
  expect(await screen.page.getByRole("switch", { name: "Record demos" }).isChecked()).toBe(true);
  for (let demos = 0; demos < 2; demos++) await recordDemo();

  const versions = screen.page.getByRole("list", { name: "Policy versions" }).getByRole("listitem");
  const cardOf = (id: string) => JSON.parse(readFileSync(join(home, "arm", "policies", id, "policy.json"), "utf8"));
  const newest = async () => (await versions.first().locator("strong").innerText({ timeout: 240_000 })).trim();
  await expect
    .poll(async () => cardOf(await newest()).encoder.cameras, { timeout: 240_000 })
    .toEqual(["left", "wrist"]);
  const version = await newest();
  await screen.page.getByRole("switch", { name: "Train", exact: true }).click();
  await versions.getByRole("button", { name: `Export ${version}` }).click();
  await screen.page.getByText(`Exported ${version}`).waitFor();

  // On the robot's own computer.
  const guard = await launchGuard(join(home, "arm", "exports", version), arm.url);
  await screen.go("connect");
  await screen.page.getByLabel("Address of its runner").fill(guard.address.url);
  await screen.page.getByLabel("The runner's token").fill(guard.address.token);
  await press("Check");
  await press("Save and open");
  await screen.page.getByTestId("runner").waitFor({ state: "attached" });
  await restart();
  await screen.page.getByTestId("runner").getByText(`Runs ${version}`).waitFor();
  await look("deploy");
  const sent = arm.targets.length;
  await press("Start it, and leave it running");
  await eventually(() => expect(arm.targets.length).toBeGreaterThan(sent + 10));
  await screen.press("Escape");
  await screen.go("review");
  // The search opens its first match, once the episode has been fetched.
  await eventually(async () => {
    for (const words of ["", "runner"]) await screen.page.getByRole("searchbox").fill(words);
    expect(await screen.page.getByText("with the runner alone").isVisible()).toBe(true);
  });
  await screen.page.getByRole("img", { name: /^Camera wrist at step 0/ }).waitFor();
});
