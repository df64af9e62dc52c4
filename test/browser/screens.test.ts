import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { DOUBLE_PRESS_MS } from "../../renderer/input/double-press.ts";
import { scratch, startReins, stop } from "../support/processes.ts";
import {
  DAGGER_LESSON,
  endJobsAfterTest,
  eventually,
  openWorkspace,
  serveQuietly,
  useBrowser,
  useWorkspace,
  watchArm,
} from "./fixtures.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace(DAGGER_LESSON);

test(
  "a job is set up by keyboard, outlives the window and the server, and is cancelled, resumed and driven with",
  { timeout: 300_000 },
  async () => {
    const folder = copyWorkspace();
    endJobsAfterTest(folder);
    // Scoring takes a hundred episodes.
    const taskFile = join(folder, "task.yaml");
    writeFileSync(taskFile, readFileSync(taskFile, "utf8").replace("horizon: 120", "horizon: 10"));
    const workspace = await openWorkspace(folder);
    const episodes = await workspace.episodes.list();
    const stored = async () => (await workspace.jobs.list())[0]!;
    const server = await serveQuietly(folder);
    let screen = await openWindow(server.url);
    let { page } = screen;
    const type = async (label: string, text: string) => {
      await screen.tabTo(page.getByLabel(label, { exact: true }));
      await screen.press("Control+a");
      await page.keyboard.type(text);
    };
    const activate = async (name: string) => {
      await screen.tabTo(page.getByRole("button", { name }));
      await screen.press("Enter");
    };
    await screen.ready();
    await screen.go("train");

    await page.getByTestId("recommended").waitFor();
    expect(await page.getByRole("radio").count()).toBe(1);
    await screen.tabTo(page.locator("summary", { hasText: "Other methods" }));
    await screen.press("Enter");
    const choose = async (name: string) => {
      const radio = page.getByRole("radio", { name: new RegExp(`^${name}`) });
      for (let left = 40; left > 0 && !(await radio.isChecked()); left--) await screen.press("ArrowDown");
    };
    await screen.press("Shift+Tab");
    await choose("contradice");
    expect(await screen.text("method-contradice")).toMatch(/Cannot train yet[^]*marked good/);
    expect(await page.getByRole("button", { name: "Train contradice" }).isDisabled()).toBe(true);
    await choose("bc");
    await screen.tabTo(page.locator("summary", { hasText: "Episodes" }));
    await screen.press("Enter");
    await screen.tabTo(page.getByRole("listbox"));
    await screen.press("Space", "Tab", "Enter");
    await type("Updates", "1e8");
    await type("width", "0");
    await screen.press("Enter");
    await page.getByRole("alert").filter({ hasText: "width" }).waitFor();
    await screen.press("Control+a", "8", "Enter");
    await page
      .getByTestId("job")
      .filter({ hasText: /Training · [\d,]+ of 100,000,000 · .* left/ })
      .waitFor();
    await page.getByRole("img", { name: /^loss went from/ }).waitFor();
    expect((await stored()).spec).toMatchObject({
      method: "bc",
      settings: { width: 8 },
      episodes: episodes.slice(0, -1).map(({ id }) => id),
    });

    await page.close();
    await stop(server.child);
    const { done } = await stored();
    await eventually(async () => expect((await stored()).done).toBeGreaterThan(done));

    screen = await openWindow((await serveQuietly(folder)).url);
    page = screen.page;
    const job = (state: string) => page.locator(`[data-testid=job][data-state=${state}]`).waitFor();
    await screen.ready();
    await screen.go("train");
    await job("training");
    await activate("Cancel: Train bc");
    await job("cancelled");
    const cancelledAt = (await stored()).done;
    await screen.press("Enter");
    await job("training");
    await eventually(async () => expect((await stored()).done).toBeGreaterThan(cancelledAt));
    await screen.press("Enter");
    await job("cancelled");

    const policy = (await stored()).policy!;
    await page
      .getByRole("cell", { name: `${episodes.length - 1} episodes` })
      .first()
      .waitFor();
    await page.getByRole("row", { name: "width" }).getByRole("cell", { name: "8", exact: true }).first().waitFor();
    await screen.tabTo(page.getByTestId(`score-${policy}`).getByRole("button", { name: "Score" }));
    await screen.press("Enter");
    for (const summary of await page.locator("summary").all()) await summary.press("Enter");
    expect(await screen.violations()).toEqual([]);
    await page.getByTestId(`score-${policy}`).getByText("100 trials in the simulator").waitFor({ timeout: 180_000 });
    const { successRate, interval } = (await workspace.evaluations.read()).at(-1)!;
    const [rate, low, high] = [successRate!, ...interval!].map((share) => Math.round(100 * share));
    expect(await screen.text(`score-${policy}`)).toContain(`${rate}% ${low}% to ${high}%`);

    await screen.go("operate");
    await page.getByRole("switch", { name: "Explore", checked: false }).click();
    await page.getByRole("switch", { name: "Explore", checked: true }).waitFor();
    await screen.go("train");
    const oldest = (await workspace.policies.ids())[0]!;
    await screen.tabTo(page.getByLabel("Policy in column 3"));
    await screen.press("End", "Enter");
    await activate(`Drive with ${oldest}`);
    await page.locator("main[data-screen=operate]").waitFor();
    await eventually(async () => expect(await screen.text("policy")).toBe(oldest));
    await screen.mode("stopped");
    await page.getByRole("switch", { name: "Explore", checked: false }).waitFor();
    expect(screen.ticks).toEqual([]);
    // Any sooner, Enter would count as a double press of that button.
    await page.waitForTimeout(DOUBLE_PRESS_MS);
    await screen.start();
    await eventually(() => expect(screen.ticks[0]?.step.policy).toBe(oldest));
  },
);

test("a robot that asks for help waits for an answer, and only Operate can move it", { timeout: 300_000 }, async () => {
  const folder = copyWorkspace();
  const cardFile = join(
    folder,
    "policies",
    (await (await openWorkspace(folder)).policies.ids()).at(-1)!,
    "policy.json",
  );
  writeFileSync(
    cardFile,
    JSON.stringify({ ...JSON.parse(readFileSync(cardFile, "utf8")), doubt: { warn: null, ask: 1e-12 } }),
  );
  const sim = await startReins("sim", "--task", "peg", "--port", 0, "--seed", 1);
  const arm = await watchArm(sim.url);
  const screen = await openWindow((await serveQuietly(folder, "--robot", sim.url)).url);
  const { page, ticks } = screen;
  await screen.ready();

  await screen.tabTo(page.getByRole("switch", { name: "Robot asks for help" }));
  await screen.press("Enter");
  await page.getByRole("switch", { name: "Robot asks for help", checked: true }).waitFor();
  await screen.press("p");
  await screen.mode("asking");
  expect(await screen.text("doubt")).toBe("Lost");
  await screen.press("p");
  await screen.mode("stopped");
  // Not while it runs: axe keeps the window busy for so long that the robot would hold.
  expect(await screen.violations()).toEqual([]);
  await screen.go("review");
  await screen.go("operate");
  await screen.press("Enter");
  await screen.mode("asking");
  const asked = ticks.length;
  await screen.press("Enter");
  await eventually(() => expect(ticks.length).toBeGreaterThan(asked));
  expect(ticks.at(-1)!.step.driver).toBe("policy");

  // Leaving with a key down pauses, and the key does not count on return.
  await page.keyboard.down("e");
  await screen.mode("human");
  await arm.moves();
  await screen.go("review");
  await screen.mode("stopped");
  await arm.wasToldToStop();
  await page.keyboard.up("e");
  const commands = arm.commands.length;
  await page.evaluate(`
    const pad = { index: 0, connected: true, mapping: "standard", axes: [0, 0, 0, 0], buttons: [] };
    window.pressPad = (button) => (pad.buttons = Array.from({ length: 16 }, (_, index) => ({ pressed: index === button })));
    navigator.getGamepads = () => [pad];
    pressPad(-1);
  `);
  for (const name of ["train", "compare", "review"] as const) {
    await screen.go(name);
    await screen.press("Enter", "p", "q", "e", "m");
  }
  await page.evaluate("pressPad(9)");
  await arm.staysStill();
  expect(arm.commands).toHaveLength(commands);

  await screen.go("operate");
  expect(await page.getByRole("switch", { name: "Record demos" }).isChecked()).toBe(false);
  await page.getByRole("switch", { name: "Robot asks for help" }).click();
  await page.getByRole("button", { name: "Watch a scripted operator teach" }).click();
  await page.getByText("operator is teaching").waitFor();
  await screen.go("review");
  await page.getByRole("textbox", { name: "New note" }).click();
  await page.keyboard.type("wasd pq");
  const typed = ticks.length;
  await eventually(() => expect(ticks.length).toBeGreaterThan(typed + 3));
  expect(await screen.text("robot-state")).toMatch(/running/);
  expect(await page.getByTestId("watch-scripted").textContent()).toBe("Stop the scripted operator");
  await screen.press("Escape");
  await screen.mode("stopped");
  expect(await page.getByTestId("advice").textContent()).toMatch(/Emergency stop/);
  await arm.wasToldToStop();
});

test("keys and bumpers open and close the gripper, when driving and when redrawing", async () => {
  const folder = scratch();
  const screen = await openWindow((await serveQuietly(folder, "--task", "pick", "--no-starter")).url);
  const { page, ticks } = screen;
  const gripperIs = (word: string, value: number) =>
    eventually(async () => expect([await screen.text("gripper"), ticks.at(-1)?.step.action[3]]).toEqual([word, value]));
  await screen.ready();
  await page.evaluate(`
    window.pad = { index: 0, connected: true, mapping: "standard", axes: [0, 0, 0, 0], buttons: [] };
    navigator.getGamepads = () => [pad];
  `);
  await page.getByText("RB", { exact: true }).waitFor();
  await screen.press("Enter");
  await screen.mode("human");
  await screen.press("z");
  await gripperIs("closed", 0);
  await page.evaluate("pad.buttons[5] = { pressed: true }");
  await gripperIs("open", 1);
  await page.evaluate("pad.buttons = []");
  await eventually(() => expect(ticks.length).toBeGreaterThan(8));
  await gripperIs("open", 1);

  await screen.go("review");
  await page.getByRole("option", { name: "#1 " }).click();
  await screen.reviewing(1);
  await screen.press("Shift+ArrowRight", "Shift+ArrowRight", "r");
  await page.getByRole("button", { name: "Open", exact: true }).click();
  await screen.press("ArrowRight", "z", "End");
  await page.evaluate("pad.axes[3] = -1");
  await eventually(async () =>
    expect(await page.getByRole("textbox", { name: "z", exact: true }).inputValue()).toBe("0.1"),
  );
  await page.evaluate("pad.axes[3] = 0");
  await screen.press("Enter");
  await screen.receipt("Saved: #1 redrawn, steps 0–2");
  expect(await (await openWorkspace(folder)).feedback.read()).toMatchObject([
    {
      start: 0,
      actions: [
        [0, 0, 0, 1],
        [0, 0, 0, 0],
        [0, 0, 0.1, 0],
      ],
    },
  ]);
});
