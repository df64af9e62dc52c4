import { appendFileSync, cpSync, existsSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SHELF_TASK } from "../../test/support/mock-robot.ts";
import { constantPolicy } from "../../test/support/policies.ts";
import { scratch } from "../../test/support/processes.ts";
import { contentsOf, fileOf, useTransfers } from "../../test/support/transfers.ts";
import { surplus } from "./retention.ts";
import { parseTask } from "./task-file.ts";
import { Workspace } from "./workspace.ts";

const { bringIn } = useTransfers();
const idOf = (number: number) => `v${String(number).padStart(4, "0")}`;

test("thinning leaves a number of versions that grows with the logarithm, evenly spread", () => {
  let cards = [];
  for (let number = 1; number <= 4096; number++) {
    cards.push({ id: idOf(number), run: "one", thinnable: true });
    const gone = surplus(cards, new Set());
    cards = cards.filter(({ id }) => !gone.includes(id));
  }
  expect(cards).toHaveLength(32 + 16 * 7);
  expect(cards.slice(0, 2).map(({ id }) => id)).toEqual(["v0128", "v0256"]);
});

test("thinning never removes a version that was exported, pinned, evaluated, in use, last of its run or from before the rule", async () => {
  const file = parseTask(SHELF_TASK, "task");
  const workspace = await Workspace.claim(scratch(), expect.unreachable, file);
  const { card, model } = constantPolicy(file.task, [0, 0]);
  for (let number = 1; number <= 50; number++)
    await workspace.policies.publish(
      { ...card, run: number <= 11 ? "a" : "b", thinnable: number !== 13 || undefined },
      model,
      new Uint8Array(),
    );
  await workspace.takePolicy("v0001", "exported");
  await workspace.takePolicy("v0003", "evaluated");
  await workspace.pinPolicy("v0005", true);
  await workspace.pinPolicy("v0007", true);
  await workspace.pinPolicy("v0007", false);
  workspace.saveStationState({
    method: "bc",
    policy: "v0009",
    previousPolicy: null,
    autoSwap: false,
    explore: false,
    training: true,
  });
  await workspace.close();
  await workspace.thinPolicies();
  const left = await workspace.policies.ids();
  expect(Array.from({ length: 50 }, (_, at) => idOf(at + 1)).filter((id) => !left.includes(id))).toEqual([
    "v0007",
    "v0015",
    "v0017",
  ]);
  await expect(workspace.policies.read("v0007")).rejects.toThrow(/thinned out/);
});

const rows = (count: number) =>
  `episode,observation.0,action.0\n${Array.from({ length: count }, (_, at) => `${at},${at},1\n`).join("")}`;

test("an import that was cut off adds all or nothing, and the next start says which", async () => {
  const { folder: source } = await bringIn(fileOf("a.csv", rows(3)), { mark: "good" });
  for (const [name, episodes, news] of [
    [".importing-1", 0, /added nothing/],
    [".imported-1", 3, /completed/],
  ] as const) {
    const [folder, warnings] = [scratch(), []];
    cpSync(source, folder, { recursive: true });
    renameSync(join(folder, "episodes"), join(folder, name));
    renameSync(join(folder, "feedback.jsonl"), join(folder, name, "feedback.jsonl"));
    await (await Workspace.claim(folder, (warning) => warnings.push(warning))).close();
    const after = await contentsOf(folder);
    expect([after.episodes.length, after.verdicts.size, warnings]).toEqual([
      episodes,
      episodes,
      [expect.stringMatching(news)],
    ]);
    expect(existsSync(join(folder, name))).toBe(false);
  }
});

test("the index is only a cache: it may be damaged, deleted or out of date", async () => {
  const { folder, workspace } = await bringIn(fileOf("a.csv", rows(20)));
  const listed = await workspace.episodes.list();
  const list = async (warn = expect.unreachable) => (await Workspace.open(folder, warn)).episodes.list();
  const [index] = readdirSync(join(folder, "cache"));
  appendFileSync(join(folder, "cache", index), '\n{"stamp": \0');
  expect(await list()).toEqual(listed);
  rmSync(join(folder, "cache"), { recursive: true });
  expect(await list()).toEqual(listed);

  const warnings = [];
  writeFileSync(workspace.episodes.pathOf(listed[0].id), "not an episode any more");
  const reopened = await Workspace.claim(folder, (warning) => warnings.push(warning));
  expect(await reopened.episodes.list()).toEqual(listed.slice(1));
  expect(warnings).toEqual([expect.stringContaining(listed[0].id)]);
  await reopened.close();
});
