import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { lengthsOf, observationsOf } from "../../../test/support/data-sets.ts";
import { scratch } from "../../../test/support/processes.ts";
import { useTransfers } from "../../../test/support/transfers.ts";
import { stamped } from "../../workspace/feedback-log.ts";

const { bringIn } = useTransfers();

function released(name: string) {
  const copy = join(scratch(), name);
  cpSync(join(import.meta.dirname, "../../../test/fixtures/untimed-imports", name), copy, { recursive: true });
  return { copy, folder: join(copy, "workspace") };
}

test.each([
  ["faster", "log.csv", [12]],
  ["clock", "demo.hdf5", [6]],
  ["slow-simulator", "run.mcap", [21]],
])("%s/%s, which is read differently now, adds no second copy", async (name, file, lengths) => {
  const { copy, folder } = released(name);
  const task = readFileSync(join(folder, "task.yaml"), "utf8");
  const found = await bringIn(join(copy, file), { folder, mark: "good" });
  expect([found.counts, lengthsOf(found)]).toEqual([{ episodes: 0, steps: 0, skipped: 1 }, lengths]);
  expect(found.preview.warnings).toContainEqual(expect.stringMatching(/earlier release.*discard #1/));
  expect([readFileSync(join(folder, "task.yaml"), "utf8"), found.verdicts.size]).toEqual([task, 0]);
});

test("once the old reading is discarded, the new one comes in, with the workspace's columns", async () => {
  const { copy, folder } = released("clock");
  const { workspace, episodes } = await bringIn(join(copy, "demo.hdf5"), { folder });
  await workspace.feedback.appendLines([
    stamped({ kind: "discard", episode: episodes[0].header.id, discarded: true }, "person"),
  ]);
  const [before, after] = observationsOf(await bringIn(join(copy, "demo.hdf5"), { folder }));
  expect(after).toEqual([before[0], before[2], before[4]]);
});

test("other episodes in a file of the same name are new", async () => {
  const { copy, folder } = released("faster");
  const path = join(copy, "log.csv");
  writeFileSync(path, `${readFileSync(path, "utf8")}2,0,0,0\n2,0.025,0.01,0\n2,0.05,0.5,0\n`);
  expect((await bringIn(path, { folder })).counts).toMatchObject({ episodes: 1, skipped: 1 });
});
