import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { figuresByOperator } from "../../protocol/operators.ts";
import { EXPORT_FORMATS } from "../../protocol/transfer.ts";
import { markAt, NO_VERDICT } from "../../protocol/verdicts.ts";
import { hasFfmpeg } from "../../scripts/system-packages.js";
import { type BagEntry, joints, twist, writeBag } from "../../test/support/bag-writer.ts";
import { scratch } from "../../test/support/processes.ts";
import { contentsOf, fileOf, useTransfers } from "../../test/support/transfers.ts";
import { decodeFrame } from "../vision/images.ts";

const { bringIn, takeOut } = useTransfers();

const CSV = `episode,time,observation.0,observation.1,action.0,reward,human,mark,outcome
a,0,0.5,1,0.25,0,0,bad,
a,0.125,1.5,2,0.5,0.5,1,,
a,0.1875,2.5,3,-1,1,1,good,success
b,0,4,5,0.75,0,,good,
b,0.125,6,7,0,-2,,good,failure
`;

const essence = ({ episodes, verdicts }) =>
  episodes.map(({ header, steps, end }) => ({
    steps: steps.map((step, at) => ({ ...step, mark: markAt(verdicts.get(header.id) ?? NO_VERDICT, at) })),
    end: [end.reason, end.observation, end.reward],
  }));

test.each(EXPORT_FORMATS)(
  "an export as %s comes back with its steps, drivers, marks and rewards, and adds nothing twice",
  async (format) => {
    const first = await bringIn(fileOf("a.csv", CSV));
    expect(essence(first)[0].steps.map(({ driver, mark }) => [driver, mark])).toEqual([
      ["policy", "bad"],
      ["human", null],
      ["human", "good"],
    ]);
    const exported = await takeOut(first.folder, format);
    expect(essence(await bringIn(exported))).toEqual(essence(first));
    expect((await bringIn(exported, { folder: first.folder })).counts).toEqual({ episodes: 0, steps: 0, skipped: 2 });
  },
);

test.each(EXPORT_FORMATS)("operators' names go out as %s and come back, and each has figures", async (format) => {
  const named = CSV.replace("outcome", "outcome,operator")
    .replace("success", 'success,"Zoë, night shift"')
    .replace("failure", "failure,person");
  const first = await bringIn(fileOf("a.csv", named), { operator: "Day shift", driver: "human" });
  const { workspace } = await bringIn(await takeOut(first.folder, format));
  expect(figuresByOperator(await workspace.reviewedEpisodes())).toMatchObject([
    { operator: "Zoë, night shift", demos: 0, runs: 1, takeoversPerRun: 1, humanShare: 2 / 3 },
    { operator: "Day shift", demos: 1, demoSuccessRate: 0, demoTicks: null, runs: 0, humanShare: null },
  ]);
});

test.skipIf(!hasFfmpeg()).each(["lerobot", "robomimic"] as const)(
  "pictures stay with their steps through %s",
  async (format) => {
    const entries = Array.from({ length: 20 }, (_, tick): BagEntry[] => [
      [
        100 * tick,
        "/eye/image_raw",
        "sensor_msgs/msg/Image",
        { width: 32, height: 24, step: 96, encoding: "rgb8", data: new Uint8Array(2304).fill(12 * tick) },
      ],
      joints(100 * tick, tick, 0),
      twist(100 * tick, 0.1),
    ]);
    const { folder } = await bringIn(await writeBag(join(scratch(), "a.mcap"), entries.flat()), { cutAt: [0.7] });
    const { workspace, episodes } = await bringIn(await takeOut(folder, format));
    expect(episodes.map(({ steps }) => steps.length)).toEqual([7, 13]);
    for (const { header, steps } of episodes) {
      const { eye } = await workspace.episodes.readFrames(header.id);
      for (const [at, { observation }] of steps.entries())
        expect(Math.abs((await decodeFrame(eye[at]!)).rgb[0] - 12 * observation[1])).toBeLessThan(5);
    }
  },
);

test("no text of an exported CSV can become a formula", async () => {
  const { folder, workspace, episodes } = await bringIn(fileOf("a.csv", CSV));
  const notes = ['=HYPERLINK("x")', " +1", "-2", "@SUM(A1)", "\t=1", 'fine;=1+1,"=2"\n=3'];
  for (const text of notes) {
    const { id } = await workspace.feedback.append({ kind: "note", episode: episodes[0].header.id, text }, "person");
    const [{ note, "action.0": action }, , third] = parse(readFileSync(await takeOut(folder, "csv")), {
      columns: true,
    }) as Record<string, string>[];
    expect(note.replaceAll("'", "")).toBe(text);
    for (const cell of note.split(/[;\t\n]/)) expect(cell).not.toMatch(/^[\s"]*[=+\-@]/);
    expect([action, third["action.0"]]).toEqual(["0.25", "-1"]);
    await workspace.feedback.append({ kind: "undo", target: id }, "person");
  }
});

test("a merge brings episodes and feedback, once, and refuses another task", async () => {
  const ours = await bringIn(fileOf("a.csv", CSV));
  const theirs = await bringIn(fileOf("a.csv", CSV.replace("a,0,0.5", "a,0,0.75")), {
    task: await ours.workspace.readTaskText(),
  });
  await theirs.workspace.feedback.append(
    { kind: "note", episode: theirs.episodes[0].header.id, text: "wobbly" },
    "person",
  );
  const merged = await bringIn(theirs.folder, { folder: ours.folder });
  expect(merged.counts).toEqual({ episodes: 1, steps: 3, skipped: 1 });
  expect(essence(merged)).toEqual([...essence(ours), essence(theirs)[0]]);
  expect(merged.episodes.map(({ header }) => header.number)).toEqual([1, 2, 3]);
  expect(merged.verdicts.get(theirs.episodes[0].header.id)!.notes).toMatchObject([{ text: "wobbly" }]);

  const log = await merged.workspace.feedback.read();
  expect((await bringIn(theirs.folder, { folder: ours.folder })).counts.episodes).toBe(0);
  expect(await (await contentsOf(ours.folder)).workspace.feedback.read()).toEqual(log);
  const other = await bringIn(fileOf("other.csv", CSV));
  await expect(bringIn(other.folder, { folder: ours.folder })).rejects.toThrow(/its task is "other"/);
});

test("in a folder, one damaged file does not keep the others out", async () => {
  const good = fileOf("good.csv", CSV);
  await writeBag(join(good, "..", "empty.mcap"), []);
  const { counts, preview } = await bringIn(join(good, ".."));
  expect([counts.episodes, preview.warnings]).toEqual([2, [expect.stringMatching(/empty.mcap.*left out/)]]);
});
