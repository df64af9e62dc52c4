/** Double presses, late keys and typing slips lose nothing, and the counts on the screens are right. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeWorkspace } from "../support/made-up-logs.ts";
import { MockRobot, SHELF_TASK } from "../support/mock-robot.ts";
import { reins, reinsJson, scratch } from "../support/processes.ts";
import { endJobsAfterTest, eventually, openWorkspace, serveQuietly, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();

async function openOn(folder: string, ...flags: string[]) {
  const screen = await openWindow((await serveQuietly(folder, ...flags)).url);
  await screen.page.locator("main:visible").waitFor();
  await screen.page.getByTestId("gate").waitFor({ state: "detached" });
  const button = (name: string | RegExp) => screen.page.getByRole("button", { name, exact: true });
  return { screen, page: screen.page, button };
}

test("on Review and Compare", async () => {
  const folder = writeWorkspace(scratch(), 3);
  const log = async () => (await openWorkspace(folder)).feedback.read();
  const { screen, page, button } = await openOn(folder);
  await screen.reviewing(3);

  await screen.press("Shift+ArrowRight", "Shift+ArrowRight", "b", "b");
  await screen.receipt("Saved: #3 marked bad");
  await button("Bad").dblclick();
  await page.getByRole("img", { name: "has a bad stretch" }).waitFor();
  await screen.press("u", "u");
  await page.getByRole("img", { name: "has a bad stretch" }).waitFor({ state: "detached" });
  await screen.choose("Filter by feedback", "Unmarked");
  expect(await screen.text("listed")).toBe("3 of 3");

  await screen.press("r");
  const x = page.getByRole("textbox", { name: "x", exact: true });
  await x.fill("0,125");
  await screen.press("Enter", "Backspace", "Backspace");
  await button("Bring back the redraw of steps 0–2").waitFor();
  await screen.press("Control+z");
  await x.fill("7");
  await x.blur();
  await screen.press("Enter");
  expect([await button("Save label").isDisabled(), await screen.text("drawn")]).toEqual([
    true,
    "Correct x before you save.",
  ]);
  await x.fill("0,2");
  await button("Save label").dblclick();
  await screen.receipt("Saved: #3 redrawn");

  await screen.go("compare");
  await screen.shownPair();
  // The page's clock stands still, so that the next pair is there in time for the second press however slow the machine.
  await page.evaluate(
    () =>
      (performance.now = (
        (stoppedAt) => () =>
          stoppedAt
      )(performance.now())),
  );
  await screen.press("a");
  await screen.receipt(/Saved: .* beats/);
  await screen.shownPair();
  await screen.press("a", "s");
  await eventually(async () => expect((await log()).at(-1)).toMatchObject({ choice: "skip" }));
  await page.evaluate(() => Reflect.deleteProperty(performance, "now"));
  await screen.press("r");
  for (const number of [1, 2, 3]) await page.getByRole("option", { name: `#${number} ` }).click();
  await screen.go("review");
  await button("Discard").dblclick();
  await screen.receipt("Saved: #3 discarded");
  await screen.go("compare");
  await button("Save ranking").dblclick();
  await screen.receipt(/Saved: .*#2/);
  expect(await log()).toMatchObject([
    { kind: "mark", mark: "bad" },
    { kind: "mark", mark: null },
    { kind: "label", actions: Array(3).fill([0.2, expect.any(Number)]) },
    { kind: "comparison", choice: "left" },
    { kind: "comparison", choice: "skip" },
    { kind: "discard", discarded: true },
    { kind: "ranking", groups: [["e1"], ["e2"]] },
  ]);
  expect(await reins("feedback", "rank", 1, 3, "--workspace", folder)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("#3 is discarded"),
  });
});

test("on Train and Data", async () => {
  const folder = writeWorkspace(scratch(), 2);
  endJobsAfterTest(folder);
  const workspace = await openWorkspace(folder);
  for (const discarded of [true, false])
    await workspace.feedback.append({ kind: "discard", episode: "e1", discarded }, "person");
  for (const seed of [1, 2, 3])
    await reinsJson("train", "--workspace", folder, "--method", "bc", "--steps", 2, "--seed", seed);
  const table = join(scratch(), "demos.csv");
  await reinsJson("export", "--workspace", folder, "--format", "csv", "--out", table);
  writeFileSync(
    join(folder, "task.yaml"),
    `${SHELF_TASK}cameras: [{name: eye, topic: /eye, type: sensor_msgs/Image, learn: false}]`,
  );
  const { screen, page, button } = await openOn(folder);

  await screen.go("train");
  await page.getByRole("row", { name: "Feedback on it none none none" }).waitFor();
  await screen.choose("Policy in column 1", /^v0001/);
  const columns = await page.getByRole("combobox", { name: /^Policy in column/ }).allInnerTexts();
  expect(columns.map((text) => text.slice(0, 5))).toEqual(["v0001", "v0002", "v0001"]);
  await page.getByTestId("recommended").waitFor();
  await page.getByTestId("start-job").dblclick();
  await page.getByTestId("job").waitFor();
  await page.getByTestId("start-job").press("Enter");
  await page.getByTestId("curve").filter({ hasText: /^Loss/ }).waitFor();
  expect(await workspace.jobs.list()).toHaveLength(1);

  await screen.go("data");
  await page
    .getByTestId("left-out")
    .filter({ hasText: /2 episodes: no pictures of "eye"/ })
    .waitFor();
  expect(await button("Export 0 episodes").isDisabled()).toBe(true);
  await page.getByLabel("With video").uncheck();
  await button("Export 2 episodes").waitFor();

  await page.getByTestId("choose-files").setInputFiles(table);
  expect(await button("No new episodes").isDisabled()).toBe(true);
  await screen.choose("Mark", "All good");
  await button("Mark 2 episodes good").dblclick();
  await page.getByText("Changed the mark of 2 episodes.").waitFor();
});

test("on Connect and Operate", async () => {
  const [robot, folder] = [await MockRobot.start(), writeWorkspace(scratch(), 0)];
  writeFileSync(join(folder, "task.yaml"), SHELF_TASK.replace("elbow]", "elbow]\n    max_age: 20"));
  const { screen, page, button } = await openOn(folder, "--robot", robot.url);
  await page.getByRole("combobox", { name: "Methods for logs and for practice" }).click();
  expect(await page.getByRole("option", { name: /^idrl/ }).innerText()).toMatch(/^idrl\n.{20}/);
  expect(await screen.violations()).toEqual([]);
  await screen.press("Tab");

  await screen.go("connect");
  const limit = page.getByLabel("Limit ±");
  expect(await limit.inputValue()).toBe("0.25");
  await limit.fill("fast");
  await button("Check").click();
  const failure = await page.locator(".checks").filter({ hasText: "Failed" }).innerText();
  expect([/Under Commands, "Limit ±" of \/cmd_vel/.test(failure), /line \d/.test(failure)], failure).toEqual([
    true,
    false,
  ]);
  await limit.fill("1,5");
  await page.reload();
  await screen.ready();
  await screen.go("connect");
  expect(await limit.inputValue()).toBe("1.5");
  await button("Check").click();
  await page.getByTestId("change").waitFor();
  await button("Save and open").dblclick();
  await eventually(() => expect(readFileSync(join(folder, "task.yaml"), "utf8")).toContain("limit: 1.5\n"));
});
