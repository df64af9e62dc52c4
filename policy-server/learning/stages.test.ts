/** What the methods do as their stages go by, and with checkpoints from before they had those stages. */
import { expect, onTestFinished, test } from "vitest";
import type { Settings } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { learnerFor } from "../../test/support/toy.ts";
import { arrayOf, leavesOf, type NumberArray } from "../engine/arrays.ts";
import { decodeCheckpoint, encodeCheckpoint } from "./checkpoint.ts";
import {
  addEpisode,
  rewardedDataset,
  steeredDataset,
  taughtAction,
  taughtDataset,
  taughtObservation,
} from "./fixtures/episodes.ts";
import type { Use } from "./method.ts";
import { findMethod } from "./registry.ts";
import { type AnyAlgorithm, StagedRunner } from "./staged-runner.ts";

const SMALL = { width: 8, batch: 8 };

async function running(method: string, settings: Settings, use: Use, data = taughtDataset(2)) {
  const algorithm = findMethod(method).build(data, { ...SMALL, ...settings }, 1, use) as unknown as AnyAlgorithm;
  const random = new Random(1);
  const runner = await StagedRunner.open(algorithm, algorithm.initialState(random), { device: "cpu", threads: 1 });
  onTestFinished(() => runner.dispose());
  return async (updates: number, path: string) => {
    await runner.run(updates, random, data.steps);
    return [...leavesOf<NumberArray>(runner.read())[path]!.data];
  };
}

test.each([
  ["offline", 3],
  ["online", 8],
] as const)("%s, contradice's classifiers make %d of 8 updates", async (use, made) => {
  const after = await running("contradice", { classifierUpdates: 3 }, use);
  expect(await after(8, "classifiers.t")).toEqual([made]);
});

test("while data comes in, idrl begins each series of rounds with no filter", async () => {
  const after = await running("idrl", { valueUpdates: 1, ratioUpdates: 1 }, "online", rewardedDataset(1));
  expect([await after(5, "filters.0.isUsed"), await after(1, "filters.0.isUsed")]).toEqual([[1], [0]]);
});

test("soil-tdm freezes the demos' density until there is a new demo", async () => {
  const data = steeredDataset(2);
  const after = await running("soil-tdm", { densityUpdates: 3 }, "online", data);
  expect(await after(8, "demos.t")).toEqual([3]);
  addEpisode(data, {
    kind: "demo",
    steps: [{ observation: [0, 0, 0], action: [0, 0], driver: "human" }],
    last: [1, 0, 0],
  });
  expect(await after(8, "demos.t")).toEqual([6]);
});

test("a fitted hint is not heard before it is fitted", async () => {
  const critics = (hintTrust: number) => running("hurl", { hintTrust }, "online");
  const [trusting, deaf] = [await critics(1), await critics(0)];
  expect(await trusting(150, "critic.weights")).toEqual(await deaf(150, "critic.weights"));
  expect(await trusting(100, "critic.weights")).not.toEqual(await deaf(100, "critic.weights"));
});

test("a limit on loki's imitation holds the policy near the one that drove", async () => {
  const moved = async (imitationDivergence: number) => {
    const settings = { imitationDivergence, cloneUpdates: 0, roundSteps: 50, batch: 64 };
    const after = await running("loki", settings, "online");
    const [before, later] = [await after(1, "actor.weights"), await after(200, "actor.weights")];
    return Math.hypot(...later.map((weight, at) => weight - before[at]!));
  };
  expect(await moved(0.01)).toBeLessThan((await moved(0)) / 2);
});

test("beside the demos, bm-irl's policy stays near a plain clone", async () => {
  const random = new Random("beside");
  const probes = Array.from({ length: 50 }, () => taughtObservation(random));
  const moved = async (anchorWeight: number) => {
    const data = taughtDataset(0);
    addEpisode(data, {
      kind: "demo",
      steps: [0, 1].map((at) => ({ observation: probes[at]!, action: [0, 0], driver: "human" })),
      reason: "success",
    });
    addEpisode(data, {
      steps: probes.map((observation) => ({ observation, action: taughtAction(observation), driver: "policy" })),
    });
    const learner = await learnerFor(
      "bm-irl",
      data,
      { width: 16, batch: 32, modelUpdates: 100, averaging: 1, anchorWeight },
      1,
    );
    onTestFinished(() => learner.dispose());
    await learner.update(100);
    const clone = (await learner.act(probes)).flat();
    await learner.update(400);
    return Math.hypot(...(await learner.act(probes)).flat().map((value, at) => value - clone[at]!));
  };
  expect(await moved(1)).toBeLessThan((await moved(0)) / 2);
});

test.each([
  ["contradice", "stages", 0],
  ["idrl", "stages", 3],
  ["bm-irl", "stages", 3],
  ["bm-irl", "state.clone.weights", 0],
  ["bm-irl", "state.clone.m", 0],
  ["bm-irl", "state.clone.v", 0],
  ["bm-irl", "state.clone.t", 0],
  ["soil-tdm", "stages", 2],
  ["sdm-gan", "state.deployedDiscriminator", 0],
  ["rank-game", "state.deployed", 0],
])("%s resumes from a checkpoint that lacks %s, but for %d rows", async (method, path, rows) => {
  const [first, second] = await Promise.all([1, 2].map(() => learnerFor(method, taughtDataset(2), SMALL, 1)));
  onTestFinished(async () => void (await Promise.all([first!.dispose(), second!.dispose()])));
  await first!.update(2);
  let earlier = new Map<string, NumberArray>();
  const saved = decodeCheckpoint(await first!.checkpoint(), method, {}, (stored) => (earlier = new Map(stored)));
  const kept = earlier.get(path)!.data.slice(0, 2 * rows);
  if (rows > 0) earlier.set(path, arrayOf(kept, [rows, 2]));
  else earlier.delete(path);
  await second!.restore(encodeCheckpoint({ ...saved, arrays: Object.fromEntries(earlier) }));
  await second!.update(1);
  expect(second!.updates).toBe(3);
});
