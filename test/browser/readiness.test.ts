import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { writeEpisodeFile } from "../../policy-server/workspace/episode-file.ts";
import { reinsJson } from "../support/processes.ts";
import { eventually, inspect, openWorkspace, serveQuietly, useBrowser, useWorkspace } from "./fixtures.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace(
  "--method dagger --operator expert --minutes 0.3 --set warmupUpdates=10 --set updatesPerTick=0.1",
);

test("a fall in unaided success is shown with the way back, and so is being done", async () => {
  const folder = copyWorkspace();
  const { episodes } = await openWorkspace(folder);
  const { header, steps, end } = await episodes.read((await episodes.list())[0].id);
  rmSync(join(folder, "episodes"), { recursive: true });
  mkdirSync(join(folder, "episodes"));
  for (let number = 1; number <= 30; number++) {
    const [policy, reason] = [number <= 20 ? "v0001" : "v0002", number <= 25 ? "success" : "timeout"] as const;
    await writeEpisodeFile(
      join(folder, "episodes", `${number}.mcap`),
      { ...header, id: `run-${number}`, number, kind: "run" },
      [
        ...steps.map((step) => ({ step: { ...step, driver: "policy" as const, input: null, policy } })),
        { end: { ...end, reason } },
      ],
    );
  }
  const screen = await openWindow((await serveQuietly(folder)).url);
  await screen.ready();
  expect(await screen.text("readiness")).toMatch(
    /Worse than before: 5 of the last 10 unaided \(24–76%\), against 20 of 20/,
  );
  await inspect(screen, "operate-worse");
  await screen.page.getByRole("button", { name: "Go back to v0001" }).click();
  await eventually(async () => expect(await screen.text("policy")).toBe("v0001"));
  expect(screen.ticks).toEqual([]);

  await reinsJson("feedback", "outcome", 3, "failure", "--workspace", folder);
  await eventually(async () =>
    expect(await screen.text("readiness")).toMatch(/v0001 · +Done: 19 of the last 20 unaided \(76–99%\)/),
  );
  expect(await screen.text("export")).toMatch(/Export v0001$/);
  await inspect(screen, "operate-done");
});
