import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { aptCommands } from "./system-packages.js";

/**
 * The browser for tests: $REINS_CHROMIUM, one on the PATH, or Playwright's own.
 * @returns {string | undefined}
 */
export function findChromium() {
  const onPath = (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)));
  return [process.env.REINS_CHROMIUM, ...onPath, chromium.executablePath()].find((path) => path && existsSync(path));
}

/** @returns {void} */
export function installBrowser() {
  for (const command of [...aptCommands("chromium"), "npx playwright-core install chromium"]) {
    if (!findChromium()) spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  }
  if (findChromium()) return;
  console.error("The tests need Chromium and could not install it. Install it, or set REINS_CHROMIUM to its path.");
  process.exit(1);
}
