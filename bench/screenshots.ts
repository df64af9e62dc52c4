/**
 * Redraws docs/images from the real app, and the app's icon from its logo: `npx tsx bench/screenshots.ts`.
 * Given a folder, it also saves each screen there at 1280 x 720 and 1920 x 1080.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser } from "playwright-core";
import { launchBrowser, OperatePage } from "../test/browser/operate-page.ts";
import { reins, scratch } from "./support/harness.ts";

const SIZES = [
  { width: 1920, height: 1080 },
  { width: 1280, height: 720 },
];
/** The 3D view smooths its edges once it has been still for a second. */
const SETTLE_MS = 3000;
const [, , inspectionFolder] = process.argv;

async function drawIcon(browser: Browser): Promise<void> {
  const page = await browser.newPage({ viewport: { width: 1024, height: 1024 } });
  await page.setContent(`<body style="margin:64px;overflow:hidden">${readFileSync("renderer/logo.svg", "utf8")}`);
  await page.screenshot({ path: "electron/resources/icon.png", omitBackground: true });
}

async function photograph(screen: OperatePage, name: string): Promise<void> {
  await screen.page.waitForTimeout(SETTLE_MS);
  await screen.page.screenshot({ path: `docs/images/${name}.png` });
  await inspect(screen, name);
}

async function inspect({ page }: OperatePage, name: string): Promise<void> {
  for (const size of inspectionFolder ? SIZES : []) {
    await page.setViewportSize(size);
    await page.waitForTimeout(SETTLE_MS);
    await page.screenshot({ path: join(inspectionFolder!, `${name}-${size.width}.png`), scale: "css" });
  }
}

async function review(screen: OperatePage): Promise<void> {
  const { page } = screen;
  await screen.go("review");
  await screen.choose("Filter by driver", "With takeovers");
  await page.getByRole("option", { name: "#" }).nth(3).click();
  await page.locator(".viewer[aria-busy=false] .timeline").waitFor();
  await screen.choose("Filter by driver", "Any driver");
  await screen.press("g", "w");
  await page.keyboard.type("Heads for the vase at first.");
  await screen.press("Enter");
  await screen.drag(await screen.pointOn("Marks", 3), await screen.pointOn("Marks", 12));
  await screen.press("b", "r");
  await screen.drag(await screen.pointOn("x", 3, 0.9), await screen.pointOn("x", 12, 0.6));
  await screen.press("Enter");
  await screen.receipt(/Saved: .* redrawn/);
  await screen.press("ArrowLeft", "ArrowLeft");
}

async function train(screen: OperatePage, method: string): Promise<void> {
  const { page } = screen;
  await screen.go("train");
  await page.getByTestId("recommended").waitFor();
  const others = page.locator("summary", { hasText: "Other methods" });
  await others.click();
  await page.getByTestId(`method-${method}`).click();
  await others.click();
  await page.getByTestId("start-job").click();
  await page.locator("[data-testid=job][data-state=done]", { hasText: method }).waitFor({ timeout: 900_000 });
}

async function tour(screen: OperatePage): Promise<void> {
  const { page } = screen;
  await screen.ready();
  for (const hint of [1, 2, 3]) await page.getByRole("button", { name: `Dismiss hint ${hint}` }).click();
  await page.getByRole("switch", { name: "Train" }).click();

  await screen.go("compare");
  await page.locator("[data-testid=pair][aria-busy=false]").waitFor();
  await screen.press("End", "PageUp");
  await photograph(screen, "compare");
  await screen.press("r");
  await page.getByRole("listbox").focus();
  await screen.press("ArrowDown", "Space", "ArrowDown", "Space", "ArrowDown", "Space", "ArrowDown", "Space");
  await page.getByRole("group", { name: "place 3 of 4" }).press("ArrowUp");
  await photograph(screen, "ranking");

  await train(screen, "idrl");
  await train(screen, "rank-game");
  await photograph(screen, "train");
  await review(screen);
  await photograph(screen, "review");

  await page.getByTestId("task-name").click();
  // It names a temporary folder.
  await page.getByText("New ones are made in").evaluate((line: { remove(): void }) => line.remove());
  await photograph(screen, "home");

  await screen.go("operate");
  await page.waitForTimeout(SETTLE_MS);
  await screen.start();
  await page.waitForTimeout(1000);
  await page.keyboard.down("a");
  await screen.mode("human");
  await page.waitForTimeout(200);
  await page.screenshot({ path: "docs/images/operate.png" });
  await page.keyboard.up("a");
  await screen.press("p");
  await inspect(screen, "operate");
}

const workspace = ["--workspace", join(scratch(), "carry")];
await reins(
  "rehearse",
  ...workspace,
  ..."--task carry --method dagger --operator sloppy --minutes 1.5 --seed 1 --every 0".split(" "),
);
const server = await reins<{ url: string }>("serve", ...workspace, "--method", "dagger", "--port", 0);
const browser = await launchBrowser();
try {
  await drawIcon(browser);
  const screen = new OperatePage(await browser.newPage({ viewport: SIZES[1], deviceScaleFactor: 1.5 }));
  await screen.page.goto(server.url);
  await tour(screen);
} finally {
  await browser.close();
  await server.stop();
}
