import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Entry } from "../../protocol/feedback.ts";
import { Random } from "../../protocol/random.ts";
import { standing } from "../../protocol/verdicts.ts";
import { writeWorkspace } from "../../test/support/made-up-logs.ts";
import { scratch } from "../../test/support/processes.ts";
import { contentsOf, useTransfers } from "../../test/support/transfers.ts";

const { bringIn } = useTransfers();
const copies = (count: number) => Array.from({ length: count }, () => writeWorkspace(scratch(), 2));
const merge = (from: string, folder: string) => bringIn(from, { folder });
const standingIn = async (folder: string) => standing(await (await contentsOf(folder)).workspace.feedback.read());

let lines = 0;
function give(folder: string, minute: number, entry: Entry): string {
  const line = { version: 1, id: `f${lines++}`, at: new Date(60_000 * minute).toISOString(), by: "person", ...entry };
  appendFileSync(join(folder, "feedback.jsonl"), `${JSON.stringify(line)}\n`);
  return line.id;
}

const episode = "e1";
const opinions = (isNew: boolean): Entry[] => [
  { kind: "mark", episode, mark: isNew ? "good" : "bad" },
  { kind: "mark", episode, mark: isNew ? "good" : "bad", stretch: { start: 0, end: 5 } },
  { kind: "outcome", episode, outcome: isNew ? "timeout" : "failure" },
  { kind: "discard", episode, discarded: !isNew },
  { kind: "label", episode, start: 0, actions: [[0, isNew ? 0.1 : 0]] },
];

test("of every kind of feedback the newer counts, on both sides of a merge", async () => {
  const [older, newer] = copies(2);
  for (const entry of opinions(false)) give(older, 1, entry);
  for (const entry of opinions(true)) give(newer, 2, entry);
  for (const { verdicts } of [await merge(older, newer), await merge(newer, older)]) {
    const { stretches, labels, ...verdict } = verdicts.get(episode)!;
    expect(verdict).toMatchObject({ mark: "good", outcome: "timeout", discarded: false });
    expect([stretches.at(-1)?.mark, labels.at(-1)?.actions]).toEqual(["good", [[0, 0.1]]]);
  }
});

test("a correction made after a merge counts, though its computer's clock is behind", async () => {
  const [ahead, behind] = copies(2);
  give(ahead, 100, { kind: "mark", episode, mark: "bad" });
  await merge(ahead, behind);
  give(behind, 1, { kind: "mark", episode, mark: "good" });
  expect((await merge(behind, ahead)).verdicts.get(episode)?.mark).toBe("good");
});

test("merging again settles two workspaces that the first release left in disagreement", async () => {
  const [older, newer] = copies(2);
  give(older, 1, { kind: "mark", episode, mark: "bad" });
  give(newer, 2, { kind: "mark", episode, mark: "good" });
  const [old, recent] = [older, newer].map((folder) => readFileSync(join(folder, "feedback.jsonl")));
  appendFileSync(join(older, "feedback.jsonl"), recent);
  appendFileSync(join(newer, "feedback.jsonl"), old);
  for (const { verdicts } of [await merge(newer, older), await merge(older, newer)])
    expect(verdicts.get(episode)?.mark).toBe("good");
});

test.each([1, 2, 3])("three workspaces with wrong clocks agree after merging in any order (seed %i)", async (seed) => {
  const random = new Random(seed, "merges");
  const pick = <Item>(items: Item[]) => items[random.integer(0, items.length - 1)];
  const folders = copies(3);
  for (let turn = 0; turn < 40; turn++) {
    const [folder, other, minute] = [pick(folders), pick(folders), random.integer(0, 10)];
    const target = pick([...(await (await contentsOf(folder)).workspace.feedback.read())])?.id;
    if (turn % 4 === 3 && other !== folder) await merge(other, folder);
    else give(folder, minute, turn % 3 === 2 && target ? { kind: "undo", target } : pick(opinions(turn % 2 === 0)));
  }
  for (const turn of [0, 1, 2, 3]) await merge(folders[turn % 3], folders[(turn + 1) % 3]);
  const [first, ...others] = await Promise.all(folders.map(standingIn));
  expect(others).toEqual([first, first]);

  const before = readFileSync(join(folders[0], "feedback.jsonl"), "utf8");
  await merge(folders[1], folders[0]);
  expect(readFileSync(join(folders[0], "feedback.jsonl"), "utf8")).toBe(before);
});
