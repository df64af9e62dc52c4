import { describe, expect, test } from "vitest";
import type { Entry } from "../../../protocol/feedback.ts";
import { Random } from "../../../protocol/random.ts";
import type { Dataset } from "./dataset.ts";
import { addEpisode, datasetOf, feedbackOf, vectorTask, type EpisodeSketch } from "../fixtures/episodes.ts";
import { belowExperts, rankedStretches } from "./ranked-stretches.ts";
import { rankingRows, shapedTarget, type RankingOptions, type RankingRows } from "./ranking-rows.ts";
import { SKIPS_LONG } from "../../../test/support/long.ts";

const PLAIN: RankingOptions = {
  ...{ leader: "reward", demoActions: false, members: 1 },
  ...{ interpolations: 0, shaping: 0, snippet: 1, blur: 0 },
};

/** An episode whose steps lead to these positions on a line. */
function visit(positions: readonly number[], sketch: Partial<EpisodeSketch> = {}): EpisodeSketch {
  const driver = sketch.kind === "demo" ? "human" : "policy";
  const before = [positions[0]!, ...positions.slice(0, -1)];
  return {
    steps: before.map((x) => ({ observation: [x], action: [0], driver })),
    last: [positions.at(-1)!],
    ...sketch,
  };
}

const line = (...episodes: EpisodeSketch[]) => datasetOf({ ...vectorTask(1, 1), horizon: 2 }, ...episodes);

/** The position and target of each row that counts. */
function read({ scaling }: Dataset, { input, target, weight }: RankingRows): [number, number][] {
  const position = (row: number) => Math.round(input.data[row]! / scaling.scale.data[0]! + scaling.mean.data[0]!) + 0;
  return [...target.data.keys()].filter((row) => weight.data[row]).map((row) => [position(row), target.data[row]!]);
}

function imitated(data: Dataset, options: Partial<RankingOptions> = {}): string[] {
  const rows = rankingRows(data, { ...PLAIN, ...options }, 1).imitation(new Random("rows"), 500);
  return [...new Set(read(data, rows).map((pair) => pair.join(" → ")))].sort();
}

test("exp-β targets", () => {
  const targets = [0, 0.2, 0.4, 0.6, 0.8, 1].map((u) => +(10 * shapedTarget(u, -1)).toFixed(4));
  expect(targets).toEqual([0, 2.8676, 5.2155, 7.1377, 8.7115, 10]);
  expect(shapedTarget(0.3, 0)).toBe(0.3);
});

describe("the policy below the expert", () => {
  const demo = visit([20, 40], { kind: "demo", reason: "success" });

  test("vanilla gives the policy 0 and the expert k", () => {
    expect(imitated(line(demo, visit([0, 2])))).toEqual(["0 → 0", "2 → 0", "20 → 1", "40 → 1"]);
  });

  test("auto blends steps of the same time, and an expert who has finished stays put", () => {
    const blends = imitated(line(demo, visit([0, 2, 4])), { interpolations: 1 }).filter((row) => row.endsWith("0.5"));
    expect(blends).toEqual(["10 → 0.5", "21 → 0.5", "22 → 0.5"]);
  });

  test("RAL keeps every run, and PAL the newest", () => {
    const data = line(demo, visit([1, 1]), visit([2, 2]));
    expect(imitated(data, { leader: "reward" })).toEqual(["1 → 0", "2 → 0", "20 → 1", "40 → 1"]);
    expect(imitated(data, { leader: "policy" })).toEqual(["2 → 0", "20 → 1", "40 → 1"]);
  });

  test.each([
    ["success", ["1 → 0", "1 → 1", "20 → 1", "40 → 1"]],
    ["failure", ["1 → 0", "20 → 1", "40 → 1"]],
    ["hold", ["1 → 0", "20 → 1"]],
  ] as const)("a run that ends early in %s is padded accordingly", (reason, rows) => {
    expect(imitated(line(demo, visit([1], { reason })))).toEqual(rows);
  });

  test("a takeover is not held against the policy, and a failed demo or a slip in one is no example", () => {
    const run = visit([1, 2]);
    const takenOver = { ...run, steps: [run.steps[0]!, { ...run.steps[1]!, driver: "human" as const }] };
    const data = line(demo, takenOver, visit([9, 9], { kind: "demo", reason: "failure" }));
    data.setFeedback(feedbackOf({ kind: "mark", episode: "1", mark: "bad", stretch: { start: 0, end: 1 } }));
    expect(imitated(data)).toEqual(["1 → 0", "40 → 1"]);
  });
});

describe("the operator's answers", () => {
  const runs = () => line(visit([1, 2]), visit([3]), visit([4, 5, 6]));
  const rated = (data: Dataset, ...entries: Entry[]) => {
    data.setFeedback(feedbackOf(...entries));
    return rankedStretches(data).sort((a, b) => a.start - b.start);
  };
  const mark = (episode: string, mark: "good" | "bad"): Entry => ({ kind: "mark", episode, mark });

  test("marks are a ranking of two groups, and one group says nothing", () => {
    const ranking = rated(runs(), { kind: "ranking", groups: [["2"], ["1", "3"]] });
    expect(ranking.map(({ share }) => share)).toEqual([0.25, 1, 0.25]);
    expect(rated(runs(), mark("1", "bad"), mark("2", "good"), mark("3", "bad"))).toEqual(ranking);
    expect(rated(runs(), mark("1", "good"), mark("2", "good"))).toEqual([]);
  });

  test("every clip outside the demos also loses to the expert", () => {
    const data = line(visit([9], { kind: "demo" }), visit([1]), visit([2]));
    const stretches = rated(data, { kind: "ranking", groups: [["1"], ["2"], ["3"]] });
    expect(belowExperts(stretches, [data.span("1")!]).map(({ share }) => share)).toEqual([1, 1 / 3, 0]);
  });

  test("a snippet is steps in a row of one clip", () => {
    const data = runs();
    const [left, right] = [
      { episode: "3", start: 1, end: 3 },
      { episode: "1", start: 0, end: 2 },
    ];
    rated(data, { kind: "comparison", left, right, choice: "left" });
    const rows = read(data, rankingRows(data, { ...PLAIN, snippet: 2 }, 1).preferences(new Random("rows"), 50));
    const snippets = new Set(rows.flatMap((row, at) => (at % 2 ? [] : [`${row.join()} ${rows[at + 1]!.join()}`])));
    expect([...snippets].sort()).toEqual(["1,0 2,0", "2,0 1,0", "5,1 6,1", "6,1 5,1"]);
  });
});

/** The effect of the paper's Figure 4, with a table for R and another for Q. */
describe("in a corridor whose demo shows only the far end", () => {
  const [CELLS, STEPS, ROUNDS] = [20, 40, 100];
  const move = (cell: number, right: boolean) => Math.max(0, Math.min(CELLS - 1, cell + (right ? 1 : -1)));

  function walk(goesRight: (cell: number) => boolean): number[] {
    let cell = 0;
    return Array.from({ length: STEPS }, () => (cell = move(cell, goesRight(cell))));
  }

  /** The minimiser of Eq. 6 over the rows drawn: in each cell, the weighted mean of the targets. */
  function fit(data: Dataset, terms: readonly (readonly [RankingRows, number])[]): Float64Array {
    const [sums, weights] = [new Float64Array(CELLS), new Float64Array(CELLS)];
    for (const [rows, weight] of terms) {
      for (const [cell, target] of read(data, rows)) {
        sums[cell]! += weight * target;
        weights[cell]! += weight;
      }
    }
    return sums.map((sum, cell) => sum / (weights[cell] || 1));
  }

  function reachesGoal(seed: number, isRanked: boolean): boolean {
    const random = new Random(seed, "corridor");
    const data = datasetOf({ ...vectorTask(1, 1), horizon: STEPS }, visit([CELLS - 1], { kind: "demo" }));
    const grades: string[][] = [[], [], [], [], []];
    for (let run = 0; isRanked && run < 10; run++) {
      const cells = walk(() => random.uniform() < 0.3 + 0.06 * run);
      addEpisode(data, visit(cells, { id: `ranked ${run}` }));
      grades[4 - Math.floor(cells.reduce((a, b) => a + b) / STEPS / 4)]!.push(`ranked ${run}`);
    }
    data.setFeedback(feedbackOf({ kind: "ranking", groups: [["1"], ...grades.filter((group) => group.length)] }));
    const draw = rankingRows(data, { ...PLAIN, leader: "policy" }, seed);
    const q = Array.from({ length: CELLS }, () => [0, 0]);
    const tried = new Set<number>();
    for (let round = 0; round < ROUNDS; round++) {
      const cells = walk((cell) => {
        const [left, right] = q[cell] as [number, number];
        const goesRight = random.uniform() < 0.1 || left === right ? random.uniform() < 0.5 : right > left;
        tried.add(2 * cell + Number(goesRight));
        return goesRight;
      });
      if (cells.includes(CELLS - 1)) return true;
      data.retain(({ id }) => id !== "newest");
      addEpisode(data, visit(cells, { id: "newest" }));
      const reward = fit(data, [
        [draw.imitation(random, 200), 0.7],
        [draw.preferences(random, 200), 0.3],
      ]);
      for (let sweep = 0; sweep < 30; sweep++) {
        for (let pair = 0; pair < 2 * CELLS; pair++) {
          const next = move(pair >> 1, pair % 2 === 1);
          q[pair >> 1]![pair % 2] = reward[next]! + (tried.has(pair) ? 0.9 * Math.max(q[next]![0]!, q[next]![1]!) : 0);
        }
      }
    }
    return false;
  }

  test.skipIf(SKIPS_LONG)("ten coarsely ranked runs lead the policy there, and the demo alone often does not", () => {
    const reached = (isRanked: boolean) => [...Array(100).keys()].filter((seed) => reachesGoal(seed, isRanked)).length;
    expect(reached(true)).toBeGreaterThanOrEqual(88);
    expect(reached(false)).toBeLessThanOrEqual(60);
  });
});
