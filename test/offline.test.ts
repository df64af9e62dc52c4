/** The offline methods through the built program: rewards, parts, maps and estimates. */
import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { arrayOf } from "../policy-server/engine/arrays.ts";
import { withModel } from "../policy-server/engine/inference.ts";
import { Assessors } from "../policy-server/review/assessor.ts";
import { readReplay } from "../policy-server/review/replay.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { grid } from "../sim/tasks/grid.ts";
import { lift } from "../sim/tasks/lift.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { recordMixedLogs } from "./support/mixed-logs.ts";
import { reins, reinsJson, scratch, startReins } from "./support/processes.ts";

const refusal = async (...args: (string | number)[]) => {
  const { code, stderr } = await reins(...args);
  expect(code, stderr).toBe(2);
  return stderr;
};

test("on grid: the planner and its map, an estimate from the logs, and a learned reward", async () => {
  const folder = scratch();
  await recordMixedLogs(folder, grid, "1", { expert: 2, sloppy: 8, astray: 8 });
  const at = ["--workspace", folder, "--seed", 1];
  await reinsJson("train", ...at, "--method", "state-action-regularization");
  expect(await reinsJson("evaluate", ...at, "--episodes", 1)).toMatchObject({ successRate: 1, ticks: 10 });

  const { values, x } = await reinsJson("map", "--workspace", folder);
  expect(x).toEqual({ name: "/cell.vector.x", low: expect.closeTo(-0.15), high: expect.closeTo(0) });
  // Every episode passes the first cell, and some cell was never reached.
  expect([values[0][0], Math.max(...values.flat())]).toEqual([expect.closeTo(0.1, 0), 1]);
  expect(await refusal("map", "--workspace", folder, "--fields", "/cell.vector.x,/cell.vector.z")).toMatch(
    /observes no.*Did you mean/,
  );

  const workspace = await Workspace.open(folder, console.error);
  const estimate = await reinsJson(
    "evaluate",
    ...at,
    "--offline",
    "--set",
    "successorUpdates=2000",
    "--set",
    "modelUpdates=1500",
    "--set",
    "averaging=0.02",
  );
  expect(estimate).toMatchObject({ policy: "v0001", episodes: 18, takeoversPerMinute: null });
  expect(estimate.successRate).toBeGreaterThan(0.6);
  const few = await reins(
    "train",
    ...at,
    "--method",
    "sr-dice",
    "--only",
    "1,2",
    "--set",
    "successorUpdates=1",
    "--set",
    "modelUpdates=1",
  );
  expect([few.code, few.stderr]).toEqual([
    0,
    expect.stringMatching(/logs do not cover this policy: there are fewer than 10/),
  ]);
  expect([(await workspace.estimates.read()).length, (await workspace.evaluations.read()).length]).toEqual([2, 1]);

  const idrl = ["train", ...at, "--method", "idrl", "--steps", 20, "--reward"];
  expect(await refusal(...idrl, "rankings")).toMatch(/train rank-game first/);
  expect(await refusal(...idrl, "v1")).toMatch(/v0001 .* has learned no reward/);
  await reinsJson("train", ...at, "--method", "rank-game", "--steps", 20);
  const [learned, plain] = [await reinsJson(...idrl, "rankings"), await reinsJson(...idrl, "success")];
  const cards = await Promise.all(
    [learned, plain].map(async ({ policy }) => (await workspace.policies.read(policy)).card),
  );
  expect(cards.map(({ settings }) => settings.reward)).toEqual(["v0002", "success"]);
  expect(cards[0].sha256).not.toBe(cards[1].sha256);

  const assessors = new Assessors(workspace);
  const { steps, weight, keep } = await readReplay(workspace, assessors, (await workspace.episodes.list())[0].id);
  await assessors.dispose();
  expect(weight).toMatchObject({ policy: plain.policy, values: { length: steps.length } });
  expect(keep!.values).toEqual(weight!.values.map((value) => Number(value > 0)));

  const window = await connectWindow((await startReins("serve", "--workspace", folder, "--no-starter")).url);
  window.send({ type: "configure", training: false });
  expect(window.received("welcome")[0].estimates).toHaveLength(2);
  expect((await window.ask({ kind: "map", policy: "v0002", quantity: "reward" })).values).toHaveLength(30);
  const settings = { successorUpdates: 20, modelUpdates: 20 };
  await window.ask({ kind: "startJob", spec: { kind: "estimate", policy: "v0002", settings } });
  await eventually(() => window.received("job").at(-1)?.job).toMatchObject({ state: "done", detail: null });
  expect(window.received("job").at(-1)!.job.total).toBeLessThan(1000);
  await eventually(() => window.received("estimate").at(-1)?.estimate.policy).toBe("v0002");
});

test("on lift, each arm's file gives the whole policy's actions from that arm's own observations", async () => {
  const [folder, out] = [scratch(), scratch()];
  await recordMixedLogs(folder, lift, "1", { expert: 3, sloppy: 0, astray: 0 });
  const workspace = await Workspace.open(folder, console.error);
  expect((await workspace.episodes.list()).map(({ outcome }) => outcome)).toEqual(Array(3).fill("success"));
  await reinsJson("train", "--workspace", folder, "--method", "comadice", "--steps", 50);
  const { files } = await reinsJson("export", "--workspace", folder, "--out", out);
  expect(files.map((path: string) => basename(path))).toEqual(
    expect.arrayContaining(["policy.arm.onnx", "policy.partner.onnx"]),
  );
  const act = (file: string, values: number[]) =>
    withModel(readFileSync(join(out, file)), async (model) => [
      ...(await model.run({ observation: arrayOf(values, [1, values.length]) })).action!,
    ]);
  const [first, second, tilt] = [[0.01, -0.05, 0.03], [-0.02, 0.04, 0.01], 0.02];
  const parts = [
    ...(await act("policy.arm.onnx", [...first, tilt])),
    ...(await act("policy.partner.onnx", [...second, tilt])),
  ];
  expect(parts).toEqual(
    (await act("policy.onnx", [...first, ...second, tilt, 0.03])).map((value) => expect.closeTo(value, 6)),
  );
  expect(new Set(parts).size).toBe(6);

  await reinsJson("train", "--workspace", folder, "--method", "bc", "--steps", 1);
  await reinsJson("export", "--workspace", folder, "--out", out);
  expect(existsSync(join(out, "policy.arm.onnx"))).toBe(false);
});
