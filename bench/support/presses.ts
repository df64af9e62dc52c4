/** Times a key in the app's window to its command's arrival at the robot. */
import type { ChildProcess } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import type { Page } from "playwright-core";
import type { TappedCommand } from "./command-tap.ts";

/** A press with no command in a second counts as infinitely late. */
export async function pressTimer(
  page: Page,
  tap: ChildProcess,
): Promise<(key: string, isItsCommand: (linear: TappedCommand["linear"]) => boolean) => Promise<number>> {
  // The browser stamps a key as it takes it in, so any wait for the page's thread is counted.
  await page.evaluate("addEventListener('keydown', (e) => (pressedAtMs = performance.timeOrigin + e.timeStamp), true)");
  return async (key, isItsCommand) => {
    const arrival = new Promise<number>((resolve) => {
      tap.removeAllListeners("message").on("message", ({ atMs, linear }: TappedCommand) => {
        if (isItsCommand(linear)) resolve(atMs);
      });
    });
    await page.keyboard.down(key);
    const arrivedMs = await Promise.race([arrival, sleep(1000, Infinity)]);
    const pressedMs = await page.evaluate<number>("pressedAtMs");
    await page.keyboard.up(key);
    return arrivedMs - pressedMs;
  };
}
