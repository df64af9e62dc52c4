import { expect, test } from "vitest";
import {
  DAGGER_LESSON,
  endJobsAfterTest,
  eventually,
  inspect,
  openWorkspace,
  serveQuietly,
  useBrowser,
  useWorkspace,
} from "./fixtures.ts";
import { SKIPS_LONG } from "../support/long.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace(DAGGER_LESSON);

test.skipIf(SKIPS_LONG)("a chunked policy is trained on Train, and Operate and Review draw its plans", async () => {
  const folder = copyWorkspace();
  endJobsAfterTest(folder);
  const screen = await openWindow((await serveQuietly(folder)).url);
  const { page } = screen;
  const button = (name: string) => page.locator("main:visible").getByRole("button", { name, exact: true });
  await screen.ready();
  expect(await page.getByTestId("plan").count()).toBe(0);

  await screen.go("train");
  await page.getByTestId("recommended").waitFor();
  await button("Chunked").dblclick();
  await page.locator("summary", { hasText: "Settings" }).click();
  for (const [name, value] of Object.entries({ Updates: 400, width: 32, batch: 32 }))
    await page.getByLabel(name, { exact: true }).fill(String(value));
  await inspect(screen, "chunked-train");
  await page.getByTestId("start-job").click();
  const { policies, episodes, jobs } = await openWorkspace(folder);
  await eventually(async () => expect((await policies.cards()).at(-1)).toMatchObject({ version: 2, updates: 400 }));
  const { id } = (await policies.cards()).at(-1)!;
  await jobs.setCancelled((await jobs.list())[0]!.id, true);

  await screen.go("operate");
  await page.getByRole("button", { name: `Use ${id}` }).click();
  await page.getByTestId("plan").waitFor();
  const before = (await episodes.list()).length;
  await screen.press("p");
  await page
    .locator("[data-testid=plan]:is([data-ticks='5'], [data-ticks='6'], [data-ticks='7'])")
    .waitFor({ state: "attached" });
  // Review needs a few steps to move through.
  for (let step = 0; step < 3; step++) {
    const ticks = await page.getByTestId("plan").getAttribute("data-ticks");
    await page.locator(`[data-testid=plan]:not([data-ticks='${ticks}'])`).waitFor({ state: "attached" });
  }
  await screen.press("Escape");
  await page.locator("[data-testid=plan][data-ticks='0']").waitFor();
  await inspect(screen, "chunked-operate");

  // The live learner's choice follows the method, since rlif cannot plan.
  await page.getByRole("switch", { name: "Chunked", checked: false }).click();
  await page.getByRole("switch", { name: "Chunked", checked: true }).waitFor();
  await button("rlif").click();
  await page.getByRole("switch", { name: "Chunked" }).waitFor({ state: "detached" });
  expect(await button("rlif").getAttribute("aria-pressed")).toBe("true");

  await screen.go("review");
  await page.getByRole("option", { name: `#${before + 1} ` }).click();
  await screen.reviewing(before + 1);
  const drawn = () => page.locator("main:visible path.plan").first().getAttribute("transform");
  await screen.press("Home", "ArrowRight", "ArrowRight");
  await eventually(async () => expect(await drawn()).toBe("translate(2 0)"));
  await inspect(screen, "chunked-review");
});
