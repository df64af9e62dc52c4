import { join } from "node:path";
import { expect, test } from "vitest";
import { onnxFile } from "../support/bases.ts";
import { scratch, startReins } from "../support/processes.ts";
import { eventually, inspect, openWorkspace, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();

test("a policy with an unclear port is imported on the Data screen, drives, is nudged, and gets an editor", async () => {
  const folder = join(scratch(), "peg");
  const file = onnxFile({ a: [1, 3], b: [1, 3] }, (graph) => ({
    plan: [graph.node("Mul", ["a", graph.floats(Array(20).fill(-0.1), [1, 20, 1])]), [1, 20, 3]],
  }));
  const screen = await openWindow(
    (await startReins("serve", "--workspace", folder, "--task", "peg", "--set", "warmupUpdates=20")).url,
  );
  const { page } = screen;
  await screen.ready();
  await page.keyboard.press("Alt+6");
  await page.getByLabel("A policy's address").fill(join(import.meta.dirname, "../fixtures/lerobot/act"));
  await page.keyboard.press("Enter");
  await page.getByText("Reins cannot tell what these ports are for").waitFor();
  await page.getByRole("button", { name: "Cancel" }).click();

  await page.getByTestId("choose-files").setInputFiles(file);
  const importButton = page.getByRole("button", { name: "Import policy" });
  await page.getByText("Reins cannot tell what these ports are for").waitFor();
  expect(await importButton.isDisabled()).toBe(true);
  await screen.choose("What feeds a", /0-2/);
  await eventually(async () => expect(await screen.text("mapping")).toMatch(/values 0-2.*values 3-5.*20 ticks/s));
  await inspect(screen, "data-policy");
  const { policies, episodes } = await openWorkspace(folder);
  const before = await policies.ids();
  await importButton.dblclick();
  await eventually(async () =>
    expect((await policies.cards()).filter(({ method }) => method === "imported")).toHaveLength(1),
  );
  const base = (await policies.cards()).find(({ method }) => method === "imported")!.id;
  expect(before).not.toContain(base);
  await eventually(async () => expect(await screen.text("policy")).toBe(base));

  await page.getByText("Robot 100% speed").click();
  await page.getByLabel("Instruction").fill("put the peg in");
  await page.keyboard.press("Enter");
  await page.getByRole("switch", { name: "Nudge" }).click();
  await page.locator("main:visible").focus();
  await screen.start();
  await page.keyboard.down("d");
  await page.getByRole("heading", { name: "Nudging the policy" }).waitFor();
  await eventually(() => expect(screen.ticks.filter(({ step }) => step.nudged).length).toBeGreaterThan(5));
  await page.keyboard.up("d");
  await screen.press("p");
  await inspect(screen, "nudging");
  await eventually(async () => expect(await policies.card("latest")).toMatchObject({ base, editLimit: 0.5 }));
  const { header } = await episodes.read((await episodes.list()).at(-1)!.id);
  expect(header.instruction).toBe("put the peg in");
});
