import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { Dataset } from "../../policy-server/learning/data/dataset.ts";
import { takeoverReplay } from "../../policy-server/learning/methods/rlif.ts";
import { readEpisodeFile } from "../../policy-server/workspace/episode-reader.ts";
import { reinsJson, scratch, startReins, stop } from "../support/processes.ts";
import { eventually, useBrowser, useWorkspace } from "./fixtures.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace();

/** The episode from its file, once the station has closed it. */
const savedEpisode = (workspace: string, id: string) =>
  eventually(async () => {
    const episode = await readEpisodeFile(join(workspace, "episodes", `${id}.mcap`));
    expect(episode.complete).toBe(true);
    return episode;
  });

test("tapping keys is one takeover, with one -1 on the step before it, and then a newer policy drives", async () => {
  const workspace = copyWorkspace();
  const screen = await openWindow((await startReins("serve", "--workspace", workspace, "--port", 0)).url);
  const { page, ticks } = screen;
  await screen.ready();
  await screen.start();
  await eventually(() => expect(ticks.length).toBeGreaterThan(1));

  for (const key of "edaws") {
    await page.keyboard.press(key);
    await page.waitForTimeout(120);
  }
  await screen.mode("policy");
  await eventually(() => expect(ticks.at(-1)?.step.driver).toBe("policy"));
  await page.keyboard.press("r");

  const episode = await savedEpisode(workspace, ticks.find(({ step }) => step.driver === "human")!.episode);
  const drivers = episode.steps.map(({ driver }) => driver[0]).join("");
  expect(drivers).toMatch(/^p+h{5,}p+$/);
  const touches = episode.steps.flatMap(({ input }) => (input?.some(Boolean) ? [input.map(Math.sign).join()] : []));
  expect([...new Set(touches)]).toEqual(["0,0,1", "1,0,0", "-1,0,0", "0,1,0", "0,-1,0"]);
  const onset = drivers.indexOf("h");
  expect(episode.steps[onset]!.action.map(Math.sign)).toEqual([0, 0, 1]);

  const data = new Dataset(episode.header.task);
  data.add(episode);
  const { reward } = takeoverReplay(data, 0.95).at(Int32Array.from(episode.steps.keys()));
  expect(Array.from(reward.data)).toEqual(episode.steps.map((_, index) => (index === onset - 1 ? -1 : 0)));
  await page.locator(`rect[data-takeovers="1"]`, { hasText: `Episode ${episode.header.number} ` }).waitFor();

  const newer = await eventually(() => {
    const { driver, policy } = ticks.at(-1)!.step;
    const card = JSON.parse(readFileSync(join(workspace, "policies", policy!, "policy.json"), "utf8"));
    expect(driver).toBe("policy");
    expect(card.trainedOn.episodes).toBeGreaterThanOrEqual(episode.header.number);
    return policy!;
  });
  expect(newer > episode.steps[onset]!.policy!).toBe(true);

  // With automatic swaps off, the version stands still for the roll-back.
  await page.getByRole("switch", { name: "Auto-swap" }).click();
  await page.getByRole("switch", { name: "Auto-swap", checked: false }).waitFor();
  const previous = /v\d+/.exec(await screen.text("roll-back"))![0];
  expect(previous).not.toBe(await screen.text("policy"));
  await page.keyboard.press("b");
  await eventually(() => expect(ticks.at(-1)?.step.policy).toBe(previous));
  await eventually(async () => expect(await screen.text("policy")).toBe(previous));

  await page.getByTestId("export").click();
  await page.getByText(`Exported ${previous}`).waitFor();
  expect(readdirSync(join(workspace, "exports", previous))).toEqual(
    expect.arrayContaining(["policy.onnx", "policy.json"]),
  );
});

test("a first launch prepares a workspace, gives hints, shows a scripted operator, and takes a demo by keys", async () => {
  const workspace = join(scratch(), "new");
  const screen = await openWindow((await startReins("serve", "--workspace", workspace, "--port", 0)).url);
  const { page, ticks } = screen;
  await page.getByRole("progressbar", { name: "Setting up" }).waitFor();
  await screen.ready();
  expect(await screen.text("policy")).toMatch(/^v\d+$/);
  expect(await page.getByTestId("hint").count()).toBe(3);
  expect(await page.getByText("needs WebGL").count()).toBe(0);
  for (const viewport of [
    { width: 1920, height: 1080 },
    { width: 1280, height: 720 },
  ]) {
    await page.setViewportSize(viewport);
    const overflowing = await page
      .locator("html, .side, .key-map, .banner")
      .evaluateAll((all) =>
        all
          .filter((each) => each.scrollHeight > each.clientHeight || each.scrollWidth > each.clientWidth)
          .map((each) => each.className || each.tagName),
      );
    expect(overflowing).toEqual([]);
  }
  await page.getByRole("button", { name: "Dismiss hint 1" }).click();
  await page.reload();
  await screen.ready();
  expect(await page.getByTestId("hint").count()).toBe(2);
  expect(ticks).toEqual([]);

  await page.getByRole("button", { name: "Watch a scripted operator teach" }).click();
  await page.getByText("operator is teaching").waitFor();
  await eventually(() => expect(ticks.some(({ step }) => step.driver === "human")).toBe(true));
  await page.keyboard.down("Space");
  await page.getByText("You are driving").waitFor();
  await page.keyboard.up("Space");

  await page.keyboard.press("m");
  await page.getByRole("switch", { name: "Record demos", checked: true }).waitFor();
  await page.keyboard.press("r");
  await eventually(() => expect(ticks.at(-1)?.kind).toBe("demo"));
  expect((await savedEpisode(workspace, ticks[0]!.episode)).header.operator).toBe("scripted:sloppy");
  // A loaded machine can make the taps too slow for one episode.
  await eventually(async () => {
    const { episode } = ticks.at(-1)!;
    await screen.insertPeg();
    const { header, end } = await savedEpisode(workspace, episode);
    expect([header.kind, header.operator, end.reason]).toEqual(["demo", "person", "success"]);
  });
});

test("a task with no view gets readouts and plots, and a bad token or a lost server is explained", async () => {
  const taskFile = join(scratch(), "task.yaml");
  const task = parse(readFileSync(join(copyWorkspace(), "task.yaml"), "utf8"));
  writeFileSync(taskFile, stringify({ ...task, view: undefined }));
  const workspace = scratch();
  const server = await startReins("serve", "--workspace", workspace, "--task", taskFile, "--no-starter", "--port", 0);
  const expectedErrors = /WebSocket connection|ERR_CONNECTION/;

  const stranger = await openWindow(new URL("/", server.url).href, { expectedErrors });
  await stranger.page.getByText("This address has no token").waitFor();
  await stranger.page.goto(new URL("/#token=wrong", server.url).href);
  await stranger.page.getByText("The server refused this token").waitFor();

  const screen = await openWindow(server.url, { expectedErrors });
  await screen.ready();
  await screen.page.keyboard.press("Enter");
  await screen.mode("human");
  await eventually(async () => expect(await screen.text("readouts")).toMatch(/peg_offset\.vector\.z\s+0\.0\d+/));
  await screen.page.keyboard.press("Delete");
  await screen.page.getByText("discarded").waitFor();

  await screen.go("review");
  await screen.page.getByRole("option", { name: "#1 demo, discarded" }).click();
  await screen.reviewing(1);
  expect(await screen.text("lane-/peg_offset.vector.z")).toMatch(/0\.0\d+/);
  expect(await screen.page.locator(".review canvas").count()).toBe(0);
  expect(await screen.violations()).toEqual([]);

  await stop(server.child);
  await screen.page.getByText("No connection to the Reins server").waitFor();
  expect((await reinsJson("episodes", "--workspace", workspace))[0]).toMatchObject({ outcome: "discard" });
});
