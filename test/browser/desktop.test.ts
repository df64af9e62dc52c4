import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { _electron } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { OperatePage } from "./operate-page.ts";

const ROOT = resolve(import.meta.dirname, "../..");

/** Found by hand, because importing `electron` downloads the binary when it is missing. */
function installedElectron(): string | undefined {
  const folder = join(ROOT, "node_modules", "electron");
  if (!existsSync(join(folder, "path.txt"))) return undefined;
  const binary = join(folder, "dist", readFileSync(join(folder, "path.txt"), "utf8"));
  return existsSync(binary) ? binary : undefined;
}

test(
  "the real window drives the simulator, exports through its dialog, and takes the server with it",
  { timeout: 300_000 },
  async ({ skip }) => {
    const packaged = process.env.REINS_PACKAGED_APP;
    const executablePath = packaged ? resolve(packaged) : installedElectron();
    if (!executablePath && !process.env.REINS_REQUIRE_ELECTRON)
      skip("Electron's binary is absent: run `npx install-electron`.");
    expect(executablePath).toBeDefined();

    const folder = mkdtempSync(join(tmpdir(), "reins-desktop-"));
    const args = [...(packaged ? [] : [ROOT]), "--", "--workspace", join(folder, "workspace")];
    const app = await _electron.launch({ executablePath, args, chromiumSandbox: true });
    onTestFinished(async () => {
      await app.close();
      rmSync(folder, { recursive: true, force: true });
    });
    const screen = new OperatePage(await app.firstWindow());
    const { page } = screen;
    await screen.ready();

    expect(await page.evaluate("[typeof require, typeof process, Object.keys(reinsDesktop)]")).toEqual([
      "undefined",
      "undefined",
      ["chooseFolder"],
    ]);
    expect(await page.evaluate("window.open('about:blank') === null")).toBe(true);
    expect(
      await app.evaluate(({ BrowserWindow }) =>
        BrowserWindow.getAllWindows().map(({ webContents }) => webContents.backgroundThrottling),
      ),
    ).toEqual([false]);

    await screen.start();
    await page.keyboard.down("e");
    await screen.mode("human");
    await page.keyboard.up("e");
    await page.keyboard.press("Escape");
    await screen.mode("stopped");
    await page
      .locator("[data-testid=learner][data-state=training], [data-testid=learner][data-state=waiting]")
      .waitFor();

    await app.evaluate(({ dialog }, chosen) => {
      dialog.showOpenDialog = () => Promise.resolve({ canceled: false, filePaths: [chosen] });
    }, folder);
    await page.getByTestId("export").click();
    const version = /Exported (\S+)/.exec(await page.getByText("Exported").innerText())![1]!;
    expect(existsSync(join(folder, version, "policy.onnx"))).toBe(true);
    await Promise.all([page.waitForEvent("load"), page.evaluate("location.reload()")]);
    await screen.ready();
    expect(screen.errors).toEqual([]);

    const { origin } = new URL(page.url());
    await app.close();
    await expect(fetch(origin)).rejects.toThrow();
  },
);
