import axe from "axe-core";
import { chromium, type Browser, type Locator, type Page } from "playwright-core";
import type { Mode, ServerMessage, Tick } from "../../protocol/messages.ts";
import { findChromium } from "../../scripts/browser.js";

const PATIENCE_MS = 60_000;

export function launchBrowser(): Promise<Browser> {
  return chromium.launch({
    executablePath: findChromium(),
    args: [
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-quic",
      "--no-first-run",
    ],
  });
}

const SCREENS = ["operate", "review", "compare", "train", "connect", "data"] as const;

/** A window of the app, as an operator uses it. It opens on the Operate screen. */
export class OperatePage {
  /** Uncaught errors, console errors and content security policy violations. */
  readonly errors: string[] = [];
  readonly ticks: Tick[] = [];

  static async open(browser: Browser, url: string, viewport = { width: 1280, height: 720 }): Promise<OperatePage> {
    const screen = new OperatePage(await browser.newPage({ viewport }));
    await screen.page.addInitScript(
      "addEventListener('securitypolicyviolation', (e) => console.error('CSP: ' + e.blockedURI))",
    );
    await screen.page.goto(url);
    return screen;
  }

  constructor(readonly page: Page) {
    page.setDefaultTimeout(PATIENCE_MS);
    page.on("pageerror", (error) => this.errors.push(error.message));
    page.on("console", (message) => message.type() === "error" && this.errors.push(message.text()));
    page.on("websocket", (socket) =>
      socket.on("framereceived", ({ payload }) => {
        const message = JSON.parse(String(payload)) as ServerMessage;
        if (message.type === "tick") this.ticks.push(message);
      }),
    );
  }

  /** Waits until this window has the controls and the link is up. */
  async ready(): Promise<void> {
    await this.page.locator("[data-seat=yours]").waitFor({ timeout: 110_000 });
    await this.page.getByText("Link OK").waitFor();
  }

  async mode(mode: Mode): Promise<void> {
    // A locator's own waiting looks too seldom to catch a mode that lasts half a second.
    const deadline = Date.now() + PATIENCE_MS;
    while ((await this.page.getByTestId("driver").getAttribute("data-mode")) !== mode) {
      if (Date.now() > deadline)
        throw new Error(`Waited for ${mode}, but the screen says: ${await this.text("driver")}`);
      await this.page.waitForTimeout(20);
    }
  }

  async start(): Promise<void> {
    await this.page.keyboard.press("Enter");
    await this.mode("policy");
  }

  text(testId: string): Promise<string> {
    return this.page.getByTestId(testId).innerText();
  }

  async go(name: (typeof SCREENS)[number]): Promise<void> {
    await this.page.keyboard.press(`Alt+${SCREENS.indexOf(name) + 1}`);
    await this.page.locator(`main[data-screen=${name}]`).waitFor();
  }

  async press(...keys: string[]): Promise<void> {
    for (const key of keys) await this.page.keyboard.press(key);
  }

  /** Picks an option of the drop-down with this label, by mouse. */
  async choose(label: string, option: string | RegExp): Promise<void> {
    await this.page.getByRole("combobox", { name: label, exact: true }).click();
    await this.page.locator(".options").getByRole("option", { name: option }).click();
  }

  /** Presses Tab until `target` has the focus. */
  async tabTo(target: Locator): Promise<void> {
    await target.waitFor();
    for (let presses = 0; presses < 150; presses++) {
      if (await target.evaluate((element) => element.matches(":focus"))) return;
      await this.page.keyboard.press("Tab");
    }
    throw new Error(`Tab never reaches ${String(target)}.`);
  }

  /** Waits for the server's word on the last feedback, as in "Saved: #3 marked good". */
  async receipt(text: string | RegExp): Promise<void> {
    await this.page.locator("main:visible [data-testid=receipt]", { hasText: text }).waitFor();
  }

  /** Waits until Review plays the episode with this number. */
  async reviewing(number: number): Promise<void> {
    await this.page.locator(".viewer[aria-busy=false]:has(.timeline) h2", { hasText: `#${number} ` }).waitFor();
  }

  /** Waits for a pair that can be answered, and returns its episodes. */
  async shownPair(): Promise<Record<"left" | "right", { episode: string | null }>> {
    await this.page.locator("[data-testid=pair][aria-busy=false]").waitFor();
    const episodeOn = (side: string) => this.page.getByTestId(`clip-${side}`).getAttribute("data-episode");
    return { left: { episode: await episodeOn("left") }, right: { episode: await episodeOn("right") } };
  }

  /** The point over `step` of a timeline lane, `down` of the way from its top. */
  async pointOn(lane: string, step: number, down = 0.5): Promise<[x: number, y: number]> {
    const { x, y, width, height } = (await this.page.getByTestId(`lane-${lane}`).locator(".track").boundingBox())!;
    const last = Number(await this.page.getByRole("slider", { name: "Step" }).getAttribute("max"));
    return [x + (width * (step + 0.5)) / (last + 1), y + height * down];
  }

  async drag(from: [x: number, y: number], to: [x: number, y: number]): Promise<void> {
    const { mouse } = this.page;
    await mouse.move(...from);
    await mouse.down();
    await mouse.move(...to, { steps: 3 });
    await mouse.up();
  }

  /** What axe finds wrong with the screen on show, by all of its default rules. */
  async violations(): Promise<string[]> {
    if (!(await this.page.evaluate("'axe' in window"))) await this.page.evaluate(`${axe.source};0`);
    const { violations } = await this.page.evaluate<axe.AxeResults>("axe.run({ resultTypes: ['violations'] })");
    return violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`));
  }

  /** Lines the peg up with taps and pushes it in, by nothing but what the screen shows. Needs the controls kept. */
  async insertPeg(): Promise<void> {
    const { keyboard } = this.page;
    const episode = this.ticks.at(-1)?.episode;
    const isOver = (): boolean => this.ticks.at(-1)?.episode !== episode;
    while (!isOver()) {
      const keys = await this.page.locator("[data-testid^=offset-] kbd").allInnerTexts();
      if (isOver()) break;
      await (keys.length === 0 ? keyboard.down("q") : keyboard.up("q"));
      await Promise.all(keys.map((key) => keyboard.press(key.toLowerCase())));
      await this.page.waitForTimeout(150);
    }
    await keyboard.up("q");
  }
}
