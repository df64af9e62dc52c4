import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { pegWorkspace } from "./support/peg-versions.ts";
import { reins, reinsJson } from "./support/processes.ts";
import { fixedTestEpisodes, simulateTrials } from "./support/simulated-trials.ts";
import { reportOf } from "../policy-server/trials/report.ts";
import { verdictOf } from "../policy-server/trials/sequential-test.ts";

test.each([[[0.5, 0.5]], [[0.9, 0.9]], [[0.6, 0.6, 0.6]], [[0.8, 0.8, 0.1]]])(
  "of 1,000 trials between %j, at most one in twenty names a winner",
  (rates) => expect(simulateTrials(rates, 1000).named).toBeLessThanOrEqual(0.05),
);

test("90% against 60% takes fewer episodes than a fixed test of the same power", () => {
  const { power, episodes } = simulateTrials([0.9, 0.6], 1000);
  expect(power).toBeGreaterThan(0.9);
  expect(episodes).toBeLessThan(fixedTestEpisodes(0.9, 0.6, power));
});

const trialOf = (rounds: number) => ({
  ...{ version: 1 as const, id: "t", startedAt: "2026-01-02T00:00:00Z", task: "a|b <i>", where: "simulator" },
  ...{ operator: "*Ada*", versions: ["v1", "v2"], sha256: ["a".repeat(64), "b".repeat(64)], rounds: 100 },
  episodes: Array.from({ length: rounds }, () => [
    { policy: "v1", result: "failure" as const },
    { policy: "v2", result: "void" as const },
    { policy: "v2", result: "success" as const },
  ]).flat(),
});

test("a clean sweep is known after eight rounds, half a round counts for nothing, and names stay text in the report", () => {
  const seven = trialOf(7);
  seven.episodes.push({ policy: "v2", result: "success" });
  expect(verdictOf(seven)).toMatchObject({ winner: null, rounds: 7, isOver: false });
  expect(verdictOf(trialOf(8))).toMatchObject({ winner: "v2", isOver: true });
  const report = reportOf(trialOf(8));
  expect(report).toContain("v2 succeeds more often than v1, after 8 rounds (p = 0.046).");
  expect(report).toContain("| v2 | 8 of 8 | 100% (68% to 100%) | 8 | `bbbbbbbbbbbb` |");
  expect(report).toContain(String.raw`on a\|b \<i\>`);
  expect(report).toContain(String.raw`with \*Ada\* at`);
});

test("`reins trial` stops when it knows, in a shuffled order, and its winner is then the best", async () => {
  const { folder, workspace } = await pegWorkspace(["bad", "good", "bad"]);
  expect((await workspace.policies.read("best")).card.id).toBe("v0003");
  const [result, twice] = await Promise.all([
    reinsJson("trial", "--workspace", folder, "--policies", "1,v2", "--seed", 1),
    reins("trial", "--workspace", folder, "--policies", "latest,v0003"),
  ]);
  expect(twice).toMatchObject({ code: 2, stderr: expect.stringContaining("names v0003 twice") });
  expect(result).toMatchObject({ winner: "v0002", rounds: 8, episodes: 16 });
  expect(readFileSync(result.report, "utf8")).toContain("| v0001 | 0 of 8 |");
  const { episodes } = JSON.parse(readFileSync(result.report.replace(/md$/, "json"), "utf8"));
  const firsts = episodes.filter((_: unknown, at: number) => at % 2 === 0);
  expect(new Set(firsts.map(({ policy }: { policy: string }) => policy)).size).toBe(2);
  expect((await workspace.policies.read("best")).card.id).toBe("v0002");
});
