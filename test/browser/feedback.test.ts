import { mkdirSync, renameSync, rmdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Trainer } from "../../policy-server/training/trainer.ts";
import { stop } from "../support/processes.ts";
import {
  DAGGER_LESSON,
  endJobsAfterTest,
  entriesIn,
  eventually,
  openWorkspace,
  serveQuietly,
  useBrowser,
  useWorkspace,
} from "./fixtures.ts";
import type { OperatePage } from "./operate-page.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace(DAGGER_LESSON);

const NOTE = `<img src="x" onerror="document.title='run'"><b>wasd</b> &amp; good`;
const UPDATES = 20;

/** The hash of the policy that a method makes of the workspace as it stands, always from the same seed. */
async function hashOf(folder: string, method: string): Promise<string> {
  const options = { method, settings: {}, seed: 1, device: "cpu", threads: 1, use: "offline", resume: false } as const;
  const trainer = await Trainer.open(await openWorkspace(folder), options);
  await trainer.train(UPDATES);
  const { sha256 } = await trainer.publish();
  await trainer.dispose();
  return sha256;
}

async function hashesOf(folder: string) {
  return {
    dagger: await hashOf(folder, "dagger"),
    rankGame: await hashOf(folder, "rank-game"),
    contradice: await hashOf(folder, "contradice"),
  };
}

async function openEpisode(screen: OperatePage, number: number): Promise<void> {
  await screen.page.getByRole("option", { name: `#${number} ` }).click();
  await screen.reviewing(number);
}

test(
  "each kind of feedback, given by mouse, outlasts a restart and is trained on until it is undone",
  { timeout: 300_000 },
  async () => {
    const folder = copyWorkspace();
    endJobsAfterTest(folder);
    const workspace = await openWorkspace(folder);
    const episodes = await workspace.episodes.list();
    const id = (number: number) => episodes[number - 1]!.id;
    // contradice cannot train at all without one.
    await workspace.feedback.append({ kind: "mark", episode: id(1), mark: "good" }, "scripted:expert");
    const before = await hashesOf(folder);

    const server = await serveQuietly(folder);
    let screen = await openWindow(server.url);
    let { page } = screen;
    const click = (name: string) => page.getByRole("button", { name, exact: true }).click();
    await screen.ready();
    await click("Review");
    await openEpisode(screen, 3);
    await click("Bad");
    await screen.receipt("Saved: #3 marked bad");
    await screen.drag(await screen.pointOn("Marks", 8), await screen.pointOn("Marks", 2));
    await click("Good");
    await screen.receipt("Saved: #3 marked good, steps 2–8");

    await click("Redraw the action for steps 2–8");
    await screen.drag(await screen.pointOn("x", 4, 0.5), await screen.pointOn("x", 12, -2));
    expect(await screen.text("drawn")).toContain("steps 4–8");
    await page.getByRole("textbox", { name: "z", exact: true }).fill("7");
    await screen.press("Enter");
    await page.getByText("Must be -0.").waitFor();
    expect(await screen.text("drawn")).toBe("Correct z before you save.");
    await page.getByRole("textbox", { name: "z", exact: true }).fill("-0.02");
    await click("Save label");
    await screen.receipt("Saved: #3 redrawn, steps 2–8");

    await page.getByRole("textbox", { name: "New note" }).click();
    await page.keyboard.type(NOTE);
    await click("Add");
    await screen.receipt("Saved: #3 note");
    await openEpisode(screen, 2);
    await click("Failure");
    await screen.receipt("Saved: #2 corrected to failure");
    await openEpisode(screen, 4);
    await click("Discard");
    await screen.receipt("Saved: #4 discarded");

    // Clips then wait for Play, which spares a machine that draws in software.
    await page.emulateMedia({ reducedMotion: "reduce" });
    await click("Compare");
    const pair = await screen.shownPair();
    expect(await screen.text("chosen-by")).toMatch(/reward ensemble of v\d+/);
    await click("Right is better");
    await screen.receipt(/Saved: .* beats/);
    await click("Ranking");
    const row = (number: number) => page.getByRole("option", { name: `#${number} ` });
    await row(3).dragTo(page.getByTestId("gap-0"));
    await row(5).dragTo(page.getByTestId("gap-1"));
    await row(1).dragTo(page.getByTestId("gap-0"));
    await page.getByRole("group", { name: "#5, place 3 of 3" }).dragTo(page.getByTestId("tier-1"));
    await click("Save ranking");
    await screen.receipt("Saved: Ranked #1 > #3 = #5");

    const given = (await entriesIn(folder)).slice(1);
    expect(given).toMatchObject([
      { kind: "mark", episode: id(3), mark: "bad", by: "person" },
      { kind: "mark", episode: id(3), mark: "good", stretch: { start: 2, end: 9 } },
      { kind: "label", episode: id(3), start: 2 },
      { kind: "note", episode: id(3), text: NOTE },
      { kind: "outcome", episode: id(2), outcome: "failure" },
      { kind: "discard", episode: id(4), discarded: true },
      { kind: "comparison", choice: "right", ...pair },
      { kind: "ranking", groups: [[id(1)], [id(3), id(5)]] },
    ]);
    const label = given.find((line) => line.kind === "label")!.actions;
    const done = (await workspace.episodes.read(id(3))).steps.slice(2, 9).map(({ action }) => action);
    expect(label.map(([, y, z]) => [y, z])).toEqual(done.map(([, y]) => [y, -0.02]));
    // Untouched, then the middle of the lane, and at last far above it, where the limit holds.
    expect([label[1]![0], label[2]![0], label[6]![0]]).toEqual([
      done[1]![0],
      expect.closeTo(0, 2),
      workspace.task.action[0]!.limit,
    ]);

    await page.close();
    await stop(server.child);
    const trained = { rankGame: await hashOf(folder, "rank-game"), contradice: await hashOf(folder, "contradice") };

    screen = await openWindow((await serveQuietly(folder)).url);
    page = screen.page;
    await screen.ready();
    await click("Review");
    await page.getByRole("option", { name: "#2 demo, failure" }).waitFor();
    await page.getByRole("option", { name: "#4 discarded" }).waitFor();
    await page.getByRole("searchbox").fill("onerror");
    await screen.reviewing(3);
    expect(await screen.text("listed")).toBe(`1 of ${episodes.length}`);
    for (const name of ["bad, steps 0–1", "good, steps 2–8", "redrawn, steps 2–8"])
      await page.getByRole("img", { name }).waitFor();
    for (const name of ["Value", "Learned reward"])
      await page.getByRole("img", { name: `${name} at each step` }).waitFor();
    expect(await screen.text("note")).toBe(NOTE);
    expect(await page.locator("main img, main .notes b, main .history b").count()).toBe(0);
    expect(await page.getByRole("list", { name: "Feedback" }).getByRole("listitem").count()).toBe(1 + given.length);

    await click("Train");
    await page.getByTestId("recommended").waitFor();
    await page.locator("summary", { hasText: "Other methods" }).click();
    await page.getByTestId("method-contradice").click();
    await page.locator("summary", { hasText: "Settings" }).click();
    await page.getByLabel("Updates", { exact: true }).fill(String(UPDATES));
    await page.getByLabel("Seed").fill("1");
    await click(`Train contradice on ${episodes.length - 1} episodes`);
    const made = await eventually(
      async () => (await workspace.policies.read((await workspace.jobs.list())[0]!.policy!)).card,
    );
    expect(made.sha256).toBe(trained.contradice);
    await page
      .getByRole("cell", { name: /3 marks, 1 label/ })
      .first()
      .waitFor();

    // Each kind is undone in turn, and each time the method that reads it makes another policy.
    await screen.go("review");
    const undo = async (what: string | RegExp) => {
      await screen.press("Control+z");
      await screen.receipt(what);
    };
    await undo("Undone: Ranked");
    const unranked = await hashOf(folder, "rank-game");
    expect(unranked).not.toBe(trained.rankGame);
    await undo(/Undone: .* beats/);
    expect(await hashOf(folder, "rank-game")).not.toBe(unranked);
    for (const what of ["#4 discarded", "#2 corrected", "#3 note"]) await undo(`Undone: ${what}`);
    const labelled = await hashOf(folder, "dagger");
    await undo("Undone: #3 redrawn");
    expect(await hashOf(folder, "dagger")).not.toBe(labelled);
    expect(await hashOf(folder, "contradice")).not.toBe(before.contradice);
    // One press too many: the scripted operator's mark is not the person's to take back by key.
    await screen.press("Control+z", "Control+z", "Control+z");
    await screen.receipt("Undone: #3 marked bad");
    expect(await hashesOf(folder)).toEqual(before);
    expect(await entriesIn(folder)).toMatchObject([{ by: "scripted:expert" }]);
  },
);

test("Review and Compare work by keyboard alone, pass axe, and show a refusal", { timeout: 300_000 }, async () => {
  const folder = copyWorkspace();
  const workspace = await openWorkspace(folder);
  const episodes = await workspace.episodes.list();
  const screen = await openWindow((await serveQuietly(folder)).url);
  const { page } = screen;
  const step = async () =>
    Number(await page.getByTestId("position").filter({ visible: true }).getAttribute("data-step"));
  await screen.ready();
  await screen.tabTo(page.getByRole("button", { name: "Review" }));
  await screen.press("Enter");
  await screen.reviewing(episodes.length);

  await screen.tabTo(page.getByLabel("Filter by driver"));
  await screen.press("ArrowDown", "ArrowDown", "ArrowDown", "Enter");
  const helped = episodes.filter(({ kind, humanSteps }) => kind === "run" && humanSteps > 0);
  expect(await screen.text("listed")).toBe(`${helped.length} of ${episodes.length}`);
  await screen.tabTo(page.getByRole("listbox"));
  await screen.press("ArrowDown");
  const { id, number, steps } = helped.at(-2)!;
  await screen.reviewing(number);

  const drivers = (await workspace.episodes.read(id)).steps.map(({ driver }) => driver[0]).join("");
  await screen.press("j");
  expect(await step()).toBe(drivers.indexOf("ph") + 1);
  const picture = () => page.getByTestId("review-front").screenshot();
  await screen.press("Home");
  await page.waitForTimeout(500);
  const atStart = await picture();
  await screen.press("End");
  expect(await step()).toBe(steps);
  await eventually(async () => expect((await picture()).equals(atStart)).toBe(false));
  await screen.press("Space");
  await eventually(async () => expect(await step()).toSatisfy((now: number) => now > 0 && now < steps));

  await screen.press("Home", "ArrowRight", "i", "PageDown", "ArrowLeft", "o", "Shift+ArrowLeft", "b");
  await screen.receipt(`Saved: #${number} marked bad, steps 1–9`);
  await screen.press("r");
  await page.getByRole("heading", { name: "Redraw steps 1–9" }).waitFor();
  await page.keyboard.down("a");
  await page.getByText("will cover steps 1–9").waitFor();
  await page.keyboard.up("a");
  await screen.press("Home", "e", "Control+z");
  expect(await screen.violations()).toEqual([]);
  await screen.press("Enter");
  await screen.receipt(`Saved: #${number} redrawn, steps 1–9`);
  const label = (await entriesIn(folder)).find((line) => line.kind === "label")!;
  expect(label.actions.map((action) => action.map(Math.sign))).toEqual(Array(9).fill([-1, 0, 0]));

  await screen.press("c", "g", "t", "w");
  await page.keyboard.type("bug");
  await screen.press("Enter");
  await screen.receipt(`Saved: #${number} note: bug`);
  await screen.press("Delete");
  await screen.receipt(`Saved: #${number} discarded`);
  await screen.press("Control+z", "Control+z", "Control+Shift+z");
  await screen.receipt(`Redone: #${number} note: bug`);
  expect((await entriesIn(folder)).map(({ kind }) => kind)).toEqual(["mark", "label", "mark", "outcome", "note"]);
  expect(await screen.violations()).toEqual([]);

  await screen.go("compare");
  await screen.shownPair();
  await eventually(async () => expect(await step()).toBeGreaterThan(0));
  await page.emulateMedia({ reducedMotion: "reduce" });
  const asked = [];
  for (const [key, choice] of [
    ["a", "left"],
    ["t", "tie"],
    ["s", "skip"],
    ["d", "right"],
  ] as const) {
    asked.push({ ...(await screen.shownPair()), choice });
    await screen.press(key);
    await eventually(async () => expect((await entriesIn(folder)).slice(5)).toMatchObject(asked));
  }
  expect(await screen.text("chosen-by")).toMatch(/at random/);
  await screen.shownPair();
  await screen.press("Control+z");
  await page.getByText("You undid your answer").waitFor();
  expect(asked.at(-1)).toMatchObject(await screen.shownPair());
  expect(await screen.violations()).toEqual([]);

  const [a, b, c] = [0, 1, 2].map((back) => `#${episodes.length - back}`);
  await screen.press("r");
  await screen.tabTo(page.getByRole("listbox"));
  await screen.press("Space", "ArrowDown", "Space", "s");
  await screen.receipt(`Saved: Ranked ${a} > ${b}`);
  await screen.press("Home", "Space", "ArrowDown", "Space", "ArrowDown", "Space");
  await screen.tabTo(page.getByRole("group", { name: `${a}, place 1 of 3` }));
  await screen.press("ArrowDown", "ArrowDown", "ArrowDown", "s");
  await screen.receipt(`Saved: Ranked ${b} > ${c} = ${a}`);
  await screen.tabTo(page.getByTestId("contradiction").getByRole("button", { name: `Undo: Ranked ${a} > ${b}` }));
  await screen.press("Enter");
  await screen.receipt(`Undone: Ranked ${a} > ${b}`);
  expect(
    await page
      .getByTestId("contradiction")
      .filter({ hasText: `Ranked ${a} > ${b}` })
      .count(),
  ).toBe(0);

  // With a folder in its place the log cannot be written. The undone ranking is back on the board, and must stay.
  const log = join(folder, "feedback.jsonl");
  renameSync(log, `${log}.away`);
  mkdirSync(log);
  await screen.press("s");
  await screen.receipt(`Not saved: Ranked ${a} > ${b}`);
  await page.getByRole("alert").filter({ hasText: "Not saved." }).waitFor();
  rmdirSync(log);
  renameSync(`${log}.away`, log);
  await screen.press("s");
  await page
    .getByTestId("contradiction")
    .filter({ hasText: `Ranked ${a} > ${b}` })
    .waitFor();
  await screen.tabTo(page.getByRole("listbox"));
  await screen.press("Space");
  expect(await screen.violations()).toEqual([]);

  writeFileSync(join(folder, "episodes", `${episodes[0]!.id}.mcap`), "damaged");
  await page.reload();
  await screen.ready();
  await screen.go("review");
  await screen.press(...Array<string>(episodes.length).fill("ArrowDown"));
  await page.getByText("This episode cannot be played").waitFor();
  expect(screen.ticks).toEqual([]);
});
