import { join } from "node:path";
import { expect, test } from "vitest";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { csvOf, range } from "./support/data-sets.ts";
import { hasOutsideData, outsideData } from "./support/outside-data.ts";
import { reins, reinsJson, scratch } from "./support/processes.ts";
import { fileOf } from "./support/transfers.ts";

async function workspaceOf(
  data = csvOf(
    "episode,obs0",
    range(20, (row) => [Math.floor(row / 10), row]),
  ),
) {
  const folder = join(scratch(), "workspace");
  await reinsJson("import", data, "--workspace", folder);
  const workspace = await Workspace.open(folder, expect.unreachable);
  const numbers = new Map((await workspace.episodes.list()).map(({ id, number }) => [id, number]));
  const answers = async () =>
    (await workspace.feedback.read()).map(({ left, right, choice, by }) => [
      ...[left, right].map(({ episode, start, end }) => [numbers.get(episode), start, end]),
      choice,
      by,
    ]);
  return { folder, answers, bring: (path: string) => reinsJson("feedback", "import", path, "--workspace", folder) };
}

test("comparisons come in by name or by row, as a spreadsheet saves them, and only once", async () => {
  const { answers, bring } = await workspaceOf();
  const named = fileOf(
    "a.csv",
    Buffer.from("\ufeffWhich is better?\r\nChoice;Right;Left\r\nLEFT;2;1:2-4\r\nleft;2;1:2-4\r\n", "utf16le"),
  );
  expect(await bring(named)).toEqual({ comparisons: 2, skipped: 0, leftOut: 0 });
  expect(await bring(named)).toEqual({ comparisons: 0, skipped: 2, leftOut: 0 });
  const byRow = csvOf("left_row,right_row,steps,choice", [
    [16, 0, 4, "tie"],
    [8, 0, 4, "right"],
    [3, 3, 4, "left"],
  ]);
  expect(await bring(byRow)).toEqual({ comparisons: 1, skipped: 0, leftOut: 2 });
  expect(await answers()).toEqual([
    ...Array(2).fill([[1, 2, 5], [2, 0, 10], "left", "imported"]),
    [[2, 6, 10], [1, 0, 4], "tie", "imported"],
  ]);
});

test("a line that cannot be read is named, and nothing is added", async () => {
  const { folder, answers } = await workspaceOf();
  for (const [command, row, cause] of [
    [["feedback", "import"], [1, 2, 0], /Line 3: The choice is "0"/],
    [["feedback", "import"], [1, "2:5-10", "left"], /Line 3: "2:5-10" is not within the episode/],
    [["import"], [1, 2, "left"], /holds comparisons.*reins feedback import/],
  ] as const) {
    const { code, stderr } = await reins(
      ...command,
      csvOf("left,right,choice", [[1, 2, "left"], row]),
      "--workspace",
      folder,
    );
    expect([code, stderr]).toEqual([2, expect.stringMatching(cause)]);
  }
  expect(await answers()).toEqual([]);
});

test.skipIf(!hasOutsideData)("of a crowd's 2,000 comparisons, those within episodes come in", async () => {
  const { bring, answers } = await workspaceOf(outsideData("preferences/adroit-door/demos.npz"));
  expect(await bring(outsideData("preferences/adroit-door/comparisons.csv"))).toEqual({
    comparisons: 1258,
    skipped: 0,
    leftOut: 742,
  });
  expect((await answers()).filter(([, , choice]) => choice !== "tie")).toHaveLength(1173);
});
