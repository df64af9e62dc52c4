/** Stop, pause and takeover wherever the focus is; and no start from a press that was meant for a control. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Locator } from "playwright-core";
import { expect, test } from "vitest";
import { scratch, startReins } from "../support/processes.ts";
import { DAGGER_LESSON, eventually, serveQuietly, useBrowser, useWorkspace, watchArm } from "./fixtures.ts";
import { SKIPS_LONG } from "../support/long.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace(DAGGER_LESSON);

const CONTROLS = ":is(button, summary, input, select, textarea, a, [tabindex='0']):not(:disabled):visible";
const HAS_MENU = "select, input[list], [role=combobox], [aria-expanded=false]";

async function setUp() {
  const sim = await startReins("sim", "--task", "peg", "--port", 0, "--seed", 1);
  const arm = await watchArm(sim.url);
  const server = await serveQuietly(copyWorkspace(), "--robot", sim.url);
  const screen = await openWindow(server.url);
  await screen.ready();
  return { sim, arm, server, screen, page: screen.page };
}

/** Can start the robot from any screen, as a scripted operator on the window's own socket. No press is needed for it. */
async function setUpUnattended() {
  const parts = await setUp();
  const { page, screen, arm } = parts;
  await page.addInitScript(
    "window.WebSocket = class extends WebSocket { constructor(url) { super(url); window.socket = this; } }",
  );
  await page.reload();
  await screen.ready();
  const move = () =>
    eventually(async () => {
      await page.evaluate(`
        socket.send('{"type": "claim", "scripted": "test"}');
        socket.send('{"type": "start"}');
      `);
      expect(arm.commands.at(-1)).toBeGreaterThan(0);
      expect(await page.getByTestId("driver").getAttribute("data-mode")).toBe("policy");
    });
  return { ...parts, move };
}

const isUncovered = (button: Locator) =>
  button.evaluate((element) => {
    const { left, top, width, height } = element.getBoundingClientRect();
    const at = (across: number, down: number) => document.elementFromPoint(left + across * width, top + down * height);
    return [0.05, 0.5, 0.95].every((across) => [0.2, 0.8].every((down) => element.contains(at(across, down))));
  });

test.skipIf(SKIPS_LONG)(
  "Esc stops the robot from every control of every screen, with its menu open",
  { timeout: 600_000 },
  async () => {
    const { sim, arm, screen, page, move } = await setUpUnattended();
    const stopButton = page.getByTestId("estop");
    const visited = { controls: 0, menus: 0 };

    async function visit(part: string): Promise<void> {
      const area = page.locator(part);
      await area.evaluate((element) => element.querySelectorAll("details").forEach((fold) => (fold.open = true)));
      const controls = area.locator(CONTROLS);
      await move();
      expect(await controls.count()).toBeGreaterThan(1);
      for (let index = 0; index < (await controls.count()); index++) {
        const control = controls.nth(index);
        const { name, hasMenu, hasFocus } = await control.evaluate((element: HTMLElement, menus) => {
          element.focus();
          const hasFocus = element === document.activeElement;
          return { name: element.outerHTML.slice(0, 150), hasMenu: element.matches(menus), hasFocus };
        }, HAS_MENU);
        expect(hasFocus, name).toBe(true);
        if (hasMenu) {
          await control.click();
          expect(await isUncovered(stopButton), name).toBe(true);
          visited.menus++;
        }
        await move();
        await screen.press("Escape");
        await expect
          .poll(async () => [arm.commands.at(-1), await page.getByTestId("advice").textContent()], {
            message: name,
            timeout: 20_000,
            interval: 10,
          })
          .toEqual([0, expect.stringMatching(/^Emergency stop/)]);
        // What stays open would add its own controls to the list.
        if (hasMenu && (await control.getAttribute("aria-expanded")) === "true") await control.click();
        visited.controls++;
        await move();
      }
      // These open a list of the browser's own, which takes the keys.
      expect(await area.locator("select, datalist").count()).toBe(0);
      const boxes = area.locator("input:not([type=checkbox], [type=radio], [type=range], [type=file])");
      expect(await boxes.and(page.locator(":not([autocomplete=off])")).count()).toBe(0);
    }
    const visitScreen = () => visit("main:visible");

    await visitScreen();

    await screen.go("review");
    await page.getByLabel("Search by number").fill("#1");
    await page.getByRole("option", { name: "#1 " }).click();
    await screen.reviewing(1);
    await visitScreen();
    await page.locator("main:visible").focus();
    await screen.press("r");
    await visit("main:visible .redraw");

    await screen.go("compare");
    await screen.shownPair();
    await visitScreen();
    await page.locator("main:visible").focus();
    await screen.press("r");
    await page.getByRole("listbox").press("Space");
    await visitScreen();

    await screen.go("train");
    await page.getByTestId("recommended").waitFor();
    await visitScreen();

    await screen.go("data");
    await visitScreen();
    const table = join(scratch(), "table.csv");
    writeFileSync(table, "episode,observation.0,action.0\n0,0.1,0.2\n0,0.2,0.1\n0,0.3,0.1\n");
    await page.getByTestId("choose-files").setInputFiles(table);
    await page.getByTestId("previewed").waitFor();
    await visit("main:visible .import");
    await visit(".top-bar");

    await screen.go("connect");
    await page.getByLabel("Address of the robot's rosbridge").fill(sim.url);
    await page.getByRole("button", { name: "Browse" }).click();
    await page.getByLabel("Filter the topics").fill("/tf");
    await screen.choose("Start again from", "This workspace's");
    await visitScreen();
    await page.getByRole("button", { name: "Keys and devices" }).click();
    await visit("main:visible .tester");

    console.log(`Esc stopped the robot from ${visited.controls} controls, ${visited.menus} of them with a menu open.`);
    expect(visited.menus).toBeGreaterThan(20);
  },
);

test("with a drop-down in focus, closed or open, keys take over and pause, and choose nothing", async () => {
  const { arm, screen, page } = await setUp();
  const methods = page.getByRole("combobox", { name: "Methods for logs" });
  const chosen = page.getByRole("group", { name: "Method" }).locator("[aria-pressed=true]");
  for (const [open, drive, pause] of [
    [false, "a", "p"],
    [true, "ArrowDown", "Enter"],
  ] as const) {
    await page.locator("main:visible").focus();
    await screen.press("p");
    await screen.mode("policy");
    await (open ? methods.click() : methods.focus());
    await page.keyboard.down(drive);
    // A key that is held reaches the full 60 mm/s along one axis.
    await eventually(() => expect(arm.commands.slice(-2)).toEqual([0.06, 0.06]));
    await page.keyboard.up(drive);
    await screen.press(pause);
    await screen.mode("stopped");
    await arm.wasToldToStop();
    expect(await chosen.innerText()).toBe("dagger");
  }
});

test("a key meant for a control does not start the robot", async () => {
  const { arm, page } = await setUp();
  await page.locator("summary", { hasText: "Practice" }).press("Enter");
  await arm.staysStill();
  const budget = page.getByRole("combobox", { name: "Budget" });
  for (const key of ["p", "Home", "ArrowDown", "Enter"]) await budget.press(key);
  expect(await budget.innerText()).toBe("For 15 min");
  for (const key of ["End", "Tab"]) await budget.press(key);
  expect(await budget.innerText()).toBe("For 15 min");

  // This button gives way to a label, and the focus goes with it.
  await page
    .getByRole("button", { name: /^Use v/ })
    .last()
    .focus();
  await page.keyboard.down("Enter");
  await eventually(async () => expect(await page.locator(":focus").count()).toBe(0));
  await page.keyboard.down("Enter");
  await page.keyboard.up("Enter");
  await arm.staysStill();
  expect(arm.commands).toEqual([]);
});

test("the second click of a double click does not start the robot", async () => {
  const { arm, server, screen } = await setUp();
  const second = await openWindow(server.url);
  /** The second click comes once Start has taken the button's place. */
  async function doubleClick(name: RegExp): Promise<void> {
    const { mouse } = second.page;
    const { x, y, width, height } = (await second.page.getByRole("button", { name }).boundingBox())!;
    await mouse.click(x + width - 20, y + height / 2);
    await second.page.getByRole("button", { name: /^Start Enter/ }).waitFor();
    await mouse.down({ clickCount: 2 });
    await mouse.up({ clickCount: 2 });
  }
  await doubleClick(/Take the controls/);
  await arm.staysStill();
  expect(arm.commands).toEqual([]);
  await screen.page.getByText("only watching").waitFor();

  await second.page.getByRole("button", { name: /^Start Enter/ }).click();
  await second.mode("policy");
  await doubleClick(/^Pause/);
  await arm.wasToldToStop();
  await arm.staysStill();
});

test("no file dialog opens over a moving robot, and the stop button stays in a small window", async () => {
  const { arm, screen, page, move } = await setUpUnattended();
  await screen.go("data");
  await move();
  await Promise.all([page.waitForEvent("filechooser"), page.getByRole("button", { name: "Choose files" }).click()]);
  await screen.mode("stopped");
  await arm.wasToldToStop();

  await page.setViewportSize({ width: 700, height: 400 });
  await page.evaluate("scrollTo(0, 200)");
  expect(await isUncovered(page.getByTestId("estop"))).toBe(true);
});
