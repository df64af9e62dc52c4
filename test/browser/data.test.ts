import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { joints, twist, writeBag } from "../support/bag-writer.ts";
import { scratch } from "../support/processes.ts";
import { contentsOf } from "../support/transfers.ts";
import { eventually, inspect, serveQuietly, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();

test("a dropped bag is previewed, cut, imported beside the open workspace, reviewed and exported with no robot", async () => {
  const home = scratch();
  cpSync(join(import.meta.dirname, "../fixtures/v1/workspace"), join(home, "peg"), { recursive: true });
  const times = Array.from({ length: 400 }, (_, at) => 50 * at);
  // The joints stall for a second.
  const entries = times.flatMap((ms) => [
    ...(ms > 15_000 && ms < 16_000 ? [] : [joints(ms, Math.sin(ms / 2000), Math.cos(ms / 900))]),
    twist(ms, 0.2 * Math.cos(ms / 2000)),
  ]);
  const bag = await writeBag(join(scratch(), "monday.mcap"), entries);
  const screen = await openWindow((await serveQuietly(join(home, "peg"))).url, { expectedErrors: /WebSocket/ });
  const { page } = screen;
  await screen.ready();
  await page.keyboard.press("Alt+6");
  await inspect(screen, "data");

  await page.keyboard.press("Alt+1");
  await page.evaluate(
    (bytes) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(atob(bytes), (letter) => letter.charCodeAt(0))], "monday.mcap"));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    },
    readFileSync(bag, "base64"),
  );
  await eventually(async () => expect(await screen.text("previewed")).toBe("MCAP bag: 1 episode, 200 steps at 10 Hz"));
  await page.locator(".preview .track").first().click();
  await screen.choose("Mark", "All good");
  const importButton = page.getByRole("button", { name: "Import 2 episodes", disabled: false });
  await importButton.waitFor();
  await inspect(screen, "data-preview");
  expect(existsSync(join(home, "monday"))).toBe(false);
  await importButton.click();

  await page.getByTestId("no-robot").waitFor();
  await page.getByRole("button", { name: /Stale topic/ }).click();
  await page.keyboard.press("b");
  await screen.choose("Filter by health", "Faulty data");
  await eventually(async () => expect(await screen.text("listed")).toBe("1 of 2"));
  await inspect(screen, "review-imported");
  const { verdicts, episodes } = await contentsOf(join(home, "monday"));
  expect(verdicts.get(episodes[1].header.id)).toMatchObject({ mark: "good", stretches: [{ mark: "bad" }] });
  await page.keyboard.press("Alt+1");
  await inspect(screen, "operate-no-robot");

  await page.keyboard.press("Alt+6");
  await screen.choose("Format", "CSV");
  await page.getByRole("button", { name: "Export 2 episodes" }).click();
  const exported = (await page.getByTestId("exported").locator("code").textContent())!;
  expect(readFileSync(exported, "utf8").trim().split("\n")).toHaveLength(201);
  await page.getByTestId("choose-files").setInputFiles(exported);
  await page.getByRole("button", { name: "No new episodes" }).waitFor();
  await page.getByTestId("choose-files").waitFor({ state: "detached" });
  await page.getByLabel("Seconds to cut at").fill("5");
  await page.keyboard.press("Enter");
  await page.getByRole("button", { name: "Import 4 episodes" }).click();
  await page.getByTestId("listed").getByText("of 6").waitFor();

  await page.keyboard.press("Alt+6");
  await page.getByRole("button", { name: "Open peg" }).click();
  await screen.ready();
  await page.keyboard.press("Alt+4");
  await page
    .getByRole("button", { name: /^Pin v/ })
    .first()
    .click();
  await page.getByText("Pinned").waitFor();
  await inspect(screen, "train-pinned");
});
