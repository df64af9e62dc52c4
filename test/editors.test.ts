/** A small editor on a frozen base: how it starts, how far it may go, and how the two are stored and exported. */
import { cpSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { withModel } from "../policy-server/engine/inference.ts";
import { parquetRows } from "../policy-server/formats/readers/parquet.ts";
import { loadPolicy } from "../policy-server/library/policy.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { peg } from "../sim/tasks/peg.ts";
import { onnxFile } from "./support/bases.ts";
import { reins, reinsJson, scratch } from "./support/processes.ts";
import { contentsOf } from "./support/transfers.ts";
import { SKIPS_LONG } from "./support/long.ts";

const [SPEED, AIM_ERROR] = [0.06, 0.004];
const OBSERVATIONS = Array.from({ length: 7 }, (_, tick) => [0.002 * tick, 0.01, 0.05 - 0.003 * tick, 0, 0, 0]);
const BALLAST = 9 << 20;

/** For `peg`: plans of six ticks that slow down, aim beside the hole, and depend a little on the tick before. */
function planner(): string {
  return onnxFile({ obs: [1, 2, 6] }, (graph) => {
    const weights = Array.from({ length: 36 }, (_, at) => ({ 0: -1, 4: -1, 18: -39, 22: -39 })[at] ?? 0);
    const raw = graph.node("Gemm", [
      graph.reshape("obs", [1, 12]),
      graph.floats(weights, [12, 3]),
      graph.floats([40 * AIM_ERROR, 0, -0.7], [3]),
    ]);
    const ballast = graph.slice(graph.floats(new Float32Array(BALLAST / 4).fill(1), [BALLAST / 4]), 0, 0, 1);
    const slowing = graph.node("Mul", [
      ballast,
      graph.floats(
        [1, 0.9, 0.8, 0.7, 0.6, 0.5].map((share) => SPEED * share),
        [1, 6, 1],
      ),
    ]);
    return { actions: [graph.node("Mul", [graph.node("Tanh", [raw]), slowing]), [1, 6, 3]] };
  });
}

async function actionsOf(folder: string): Promise<number[][]> {
  const policy = await loadPolicy(folder);
  policy.reset(1);
  return Promise.all(OBSERVATIONS.map((observation) => policy.act(observation))).finally(() => policy.close());
}

const near = (rows: number[][], digits = 6) => rows.map((row) => row.map((value) => expect.closeTo(value, digits)));
const farthest = (a: number[][], b: number[][]) =>
  Math.max(...a.flatMap((row, tick) => row.map((value, at) => Math.abs(value - b[tick][at]))));
const rehearse = (folder: string, flags: string) =>
  reinsJson("rehearse", "--workspace", folder, ...`--operator expert --every 0 --seed 1 ${flags}`.split(" "));

test("a planning base is corrected under an editor, stored once, and exported as one file", async () => {
  const [folder, bundle] = [join(scratch(), "peg"), scratch()];
  const version = (id: string) => join(folder, "policies", id);
  await reinsJson("import", planner(), "--workspace", folder, "--task", "peg");
  const before = await reinsJson("evaluate", "--workspace", folder, "--episodes", 10);
  const { policy, successRate } = await rehearse(folder, "--method blend --demos 0 --minutes 1 --episodes 10");
  expect([before.successRate < 0.5, successRate >= 0.8], `${before.successRate} to ${successRate}`).toEqual([
    true,
    true,
  ]);
  expect(statSync(join(version(policy), "policy.onnx")).size).toBeLessThan(BALLAST / 20);

  // Every step has the base's action, also the operator's, so the base was never run for training.
  const steps = (await contentsOf(folder)).episodes.flatMap((episode) => episode.steps);
  expect(steps.filter(({ driver }) => driver === "human").length).toBeGreaterThan(0);
  expect(steps.filter(({ base }) => !base)).toEqual([]);
  expect(existsSync(join(folder, "cache/base-actions-1"))).toBe(false);

  const edited = await actionsOf(version(policy));
  expect(farthest(edited, await actionsOf(version("v0001")))).toBeGreaterThan(1e-3);
  await reinsJson("export", "--workspace", folder, "--policy", policy, "--out", bundle);
  expect(await actionsOf(bundle)).toEqual(near(edited));
  // By its ports alone, the one file plans and edits.
  const first = Float32Array.from(OBSERVATIONS[0]);
  const feeds = { observation: { data: first, shape: [1, 6] }, history: { data: first, shape: [1, 1, 6] } };
  const { action, base_actions: plan } = await withModel(readFileSync(join(bundle, "policy.onnx")), (model) =>
    model.run(feeds),
  );
  expect([[...action], plan.length]).toEqual([near(edited)[0], 18]);

  writeFileSync(join(version("v0001"), "policy.onnx"), readFileSync(planner()));
  expect(await reins("export", "--workspace", folder, "--policy", policy, "--out", bundle)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/v0001 is damaged/),
  });
  rmSync(version("v0001"), { recursive: true });
  await expect(loadPolicy(version(policy))).rejects.toThrow(/edits v0001.* is missing/);
});

test.skipIf(SKIPS_LONG)(
  "on one of our own chunked policies, each of five methods starts at the base, and keeps to its limit",
  async () => {
    const [folder, base] = [join(scratch(), "peg"), join(scratch(), "base")];
    cpSync(join(import.meta.dirname, "fixtures/v1/workspace"), folder, { recursive: true });
    const train = async (...flags: (string | number)[]) =>
      join(folder, "policies", (await reinsJson("train", "--workspace", folder, "--seed", 1, ...flags)).policy);
    cpSync(await train("--method", "bc", "--model", "chunked", "--steps", 20, "--set", "width=16"), base, {
      recursive: true,
    });
    const { policy } = await reinsJson("import", base, "--workspace", folder, "--edit-limit", 0.02);
    const own = await actionsOf(base);
    for (const method of ["blend", "rlif", "dagger", "rank-game", "contradice"]) {
      expect(await actionsOf(await train("--method", method, "--steps", 0)), method).toEqual(near(own));
      const moved = farthest(await actionsOf(await train("--method", method, "--steps", 100)), own);
      expect([moved > 1e-5, moved <= 0.02 * 2 * SPEED + 1e-7], `${method}: ${moved}`).toEqual([true, true]);
    }
    expect(
      farthest(await actionsOf(await train("--method", "dagger", "--steps", 100, "--set", "editLimit=1")), own),
    ).toBeGreaterThan(0.02 * 2 * SPEED);
    expect(await (await Workspace.open(folder, expect.unreachable)).policies.card("latest")).toMatchObject({
      base: policy,
      editLimit: 1,
    });
    expect(
      await reins("train", "--workspace", folder, "--method", "dagger", "--resume", "--set", "editLimit=0.5"),
    ).toMatchObject({ code: 2, stderr: expect.stringMatching(/its editLimit is 1/) });
  },
);

test("nudges are logged as the operator's steps, and exported with the base's own features and each episode's statistics", async () => {
  const [folder, out] = [join(scratch(), "peg"), join(scratch(), "set")];
  const file = onnxFile({ "observation.state": [1, 3], "observation.environment_state": [1, 3] }, (graph) => ({
    action: [graph.node("Mul", ["observation.environment_state", graph.floats([-0.1, -0.1, 0], [3])]), [1, 3]],
  }));
  await reinsJson("import", file, "--workspace", folder, "--task", "peg", "--map", "observation.state=3-5");
  await rehearse(folder, "--method dagger --demos 0 --minutes 0.4 --episodes 1 --nudge --operator keyboard");
  const steps = (await contentsOf(folder)).episodes.flatMap((episode) => episode.steps);
  const nudges = steps.filter(({ nudged }) => nudged);
  expect(nudges.length).toBeGreaterThan(20);
  expect(nudges.every(({ driver, input }) => driver === "human" && input!.some(Boolean))).toBe(true);

  const written = await reinsJson(
    "export",
    "--workspace",
    folder,
    "--format",
    "lerobot",
    "--corrections",
    "--out",
    out,
  );
  expect(written.steps).toBeLessThan(steps.length);
  const { features } = JSON.parse(readFileSync(join(out, "meta/info.json"), "utf8"));
  expect([features["observation.state"].shape, features["observation.environment_state"].shape]).toEqual([[3], [3]]);
  const table = join(out, "meta/episodes/chunk-000/file-000.parquet");
  let counted = 0;
  for await (const row of parquetRows(table, table, () => true)) {
    expect([row("stats/action/mean"), Number(row("stats/observation.state/count")![0])]).toEqual([
      Array(3).fill(expect.any(Number)),
      Number(row("length")),
    ]);
    counted += Number(row("length"));
  }
  expect(counted).toBe(written.steps);
});

test("the wait for a late plan does not repeat a point of the curve", async () => {
  const [folder, task] = [join(scratch(), "peg"), join(scratch(), "task.yaml")];
  writeFileSync(task, peg.taskFile.replace("horizon: 120", "horizon: 3"));
  await reinsJson("import", planner(), "--workspace", folder, "--task", task);
  const flags =
    "--method dagger --demos 0 --minutes 0.02 --every 0.3 --curve-episodes 1 --episodes 1 --inference-ticks 2";
  const { curve } = await rehearse(folder, flags);
  expect(curve.map(({ minute }: { minute: number }) => Math.round(600 * minute))).toEqual([3, 6, 9, 12]);
});
