import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { connectWindow } from "../support/client.ts";
import { pegWorkspace } from "../support/peg-versions.ts";
import { eventually, inspect, serveQuietly, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();

test("a trial runs from the screen, and nothing says who drives until it is over", async () => {
  // Only the bad one has a doubt, which must not show either.
  const { folder, workspace } = await pegWorkspace(["good", "bad", "good"]);
  const { url } = await serveQuietly(folder);
  const screen = await openWindow(url);
  const { page } = screen;
  await screen.ready();
  await page.getByText("100% speed").click();
  await page.getByLabel("Your name").pressSequentially("Day shift");
  await page.keyboard.press("Enter");
  await page.getByText("with Day shift").waitFor();
  await screen.go("train");
  await screen.choose("Add a version", /v0001/);
  await screen.choose("Add a version", /v0002/);
  await inspect(screen, "train-trial");
  await page.getByRole("button", { name: "Begin trial" }).dblclick();
  await page.getByTestId("running-trial").waitFor();
  expect(screen.ticks).toEqual([]);
  const watcher = await connectWindow(url);

  const looks = new Set<string>();
  const look = () =>
    page.evaluate(() =>
      [...document.querySelectorAll("[data-screen=operate] .side, .top-bar, .doubt, .plan-strip")]
        .map((part) => part.outerHTML)
        .join(""),
    );
  await screen.start();
  for (let episode = 0; episode < 2; episode++) {
    await eventually(() => expect(new Set(screen.ticks.map((tick) => tick.episode)).size).toBeGreaterThan(episode));
    looks.add([...(await look()).matchAll(/v000\d|[Dd]oubt/g)].join());
    if (episode === 0) await page.keyboard.press("Alt+2");
  }
  expect([...looks]).toEqual(["v0001,v0002"]);
  await eventually(async () => expect(await screen.text("running-trial")).toContain("Round 2"));
  await page.keyboard.press("Enter");
  await screen.mode("stopped");
  await inspect(screen, "operate-trial");
  const sent = JSON.stringify([
    watcher.received("tick"),
    watcher.received("episode"),
    { ...watcher.status, blindTrial: null },
  ]);
  expect(sent).not.toMatch(/v000\d|"doubt":[^n]/);

  await page.getByRole("button", { name: "End the trial" }).click();
  await eventually(async () =>
    expect(await screen.text("trial-result")).toMatch(/No version.*v0001 1 of 1.*v0002 0 of 1/s),
  );
  await eventually(async () => expect(await screen.text("policy")).toBe("v0003"));
  await inspect(screen, "operate-trial-result");
  const revealed = watcher.received("episode").map(({ episode }) => episode.policy);
  expect(revealed).toEqual(expect.arrayContaining(["v0001", "v0002"]));
  expect(readFileSync(watcher.status!.blindTrial!.result!.file, "utf8")).toMatch(
    /\| v0002 \| 0 of 1 \|.*with Day shift at/s,
  );
  expect((await workspace.episodes.list())[0]).toMatchObject({ operator: "person", operatorName: "Day shift" });
  expect((await workspace.readStationState())?.policy).toBe("v0003");
});
