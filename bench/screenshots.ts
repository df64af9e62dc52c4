/** Redraws docs/images/operate.png from the real app, and the app's icon from its logo: `npx tsx bench/screenshots.ts`. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Browser } from "playwright-core";
import { launchBrowser, OperatePage } from "../test/browser/operate-page.ts";

async function drawIcon(browser: Browser): Promise<void> {
  const page = await browser.newPage({ viewport: { width: 1024, height: 1024 } });
  await page.setContent(`<body style="margin:64px;overflow:hidden">${readFileSync("renderer/logo.svg", "utf8")}`);
  await page.screenshot({ path: "electron/resources/icon.png", omitBackground: true });
}

async function photographTakeover(browser: Browser, url: string): Promise<void> {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, deviceScaleFactor: 1.5 });
  const screen = new OperatePage(page);
  await page.goto(url);
  await screen.ready();
  for (const hint of [1, 2, 3]) await page.getByRole("button", { name: `Dismiss hint ${hint}` }).click();
  await screen.start();
  await page.keyboard.down("q");
  await screen.mode("human");
  await page.waitForTimeout(200);
  await page.screenshot({ path: "docs/images/operate.png" });
}

const folder = mkdtempSync(join(tmpdir(), "reins-"));
const workspace = ["--workspace", join(folder, "peg")];
const teaching = "--task peg --method rlif --operator sloppy --minutes 10 --seed 1 --every 0".split(" ");
execFileSync(process.execPath, ["dist/cli.js", "rehearse", ...workspace, ...teaching], { stdio: "inherit" });

const server = spawn(process.execPath, ["dist/cli.js", "serve", ...workspace, "--port", "0", "--json"], {
  stdio: ["ignore", "pipe", "inherit"],
});
const [line] = (await once(createInterface(server.stdout), "line")) as [string];
const browser = await launchBrowser();
try {
  await drawIcon(browser);
  await photographTakeover(browser, (JSON.parse(line) as { url: string }).url);
} finally {
  await browser.close();
  server.kill();
  await once(server, "exit");
  rmSync(folder, { recursive: true });
}
