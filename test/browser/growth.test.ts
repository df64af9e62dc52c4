import { expect, test } from "vitest";
import { chainedComparisons, usualFeedback, writeFeedback, writeWorkspace } from "../support/made-up-logs.ts";
import { scratch } from "../support/processes.ts";
import { serveQuietly, useBrowser } from "./fixtures.ts";
import { SKIPS_LONG } from "../support/long.ts";

const openWindow = useBrowser();

test.skipIf(SKIPS_LONG)(
  "Review and Compare work on 100,000 lines of feedback and a circle of 10,000 comparisons",
  async () => {
    const folder = writeWorkspace(scratch(), 100, 110);
    const [compared, usual] = [chainedComparisons(100), usualFeedback(100)];
    const [first, last] = [compared(0), compared(9998)];
    const closing = { ...last, left: last.right, right: first.left };
    writeFeedback(folder, 110_000, (at) => (at < 9999 ? compared(at) : at === 9999 ? closing : usual(at)));
    const screen = await openWindow((await serveQuietly(folder)).url);
    const click = (name: string) => screen.page.getByRole("button", { name, exact: true }).click();

    await click("Review");
    await screen.page.getByRole("option", { name: "#100 " }).click();
    await screen.reviewing(100);
    await screen.page.keyboard.press("Control+z");
    await screen.receipt("Undone");

    await click("Compare");
    const circle = screen.page.getByTestId("contradiction");
    expect(await circle.textContent()).toContain("older answers");
    expect(await circle.getByRole("listitem").count()).toBe(30);
  },
);
