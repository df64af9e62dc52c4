/**
 * Corrects a frozen ACT on Meta-World with the scripted keyboard operator. The results that are in --out already are read and
 * not run again. The bases and the workspaces stay in --work.
 */
import { rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { GOALS, minutesTo } from "../policy-server/rehearsal/goals.ts";
import { Trainer } from "../policy-server/training/trainer.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { median } from "../protocol/numbers.ts";
import { pythonFor } from "../scripts/python.js";
import { type Base, baseFor, outcomesOf, shareOf } from "./editors/base.ts";
import { serve } from "./editors/server.ts";
import { withMetaWorld } from "./metaworld/tasks.ts";
import { startPeer } from "./peers/peer.ts";
import { kept, percent, printTable, reins, requireKnown, scratch } from "./support/harness.ts";
import type { Point } from "./support/keyboard-teaching.ts";

const [MINUTES, CURVE_EPISODES, FINAL_EPISODES] = [10, 50, 100];
/** 300 ms, at Meta-World's 10 ticks a second. */
const LATE_TICKS = 3;
const [SERVED, FINE_TUNED] = ["blend-served", "lerobot"];
const FINE_TUNING_RATE = 3e-4;
/** The last two learn from no takeovers, so they need demos. */
const CONTENDERS: Readonly<Record<string, string>> = {
  blend: "--method blend --demos 0",
  "blend-nudged": "--method blend --demos 0 --nudge",
  [SERVED]: `--method blend --demos 0 --inference-ticks ${LATE_TICKS}`,
  dagger: "--method dagger --demos 0",
  rlif: "--method rlif --demos 0",
  "rank-game": "--method rank-game --demos 5 --comparisons 20",
  contradice: "--method contradice --demos 5",
};

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: "pick-place,hammer" },
    only: { type: "string", default: [...Object.keys(CONTENDERS), FINE_TUNED].join() },
    seeds: { type: "string", default: "1,2,3" },
    out: { type: "string", default: "bench/curves/editors" },
    work: { type: "string", default: "bench/results/editors" },
  },
});
const [tasks, names, seeds] = [flags.tasks, flags.only, flags.seeds].map((list) => list.split(",")) as [
  string[],
  string[],
  string[],
];
requireKnown(names, [...Object.keys(CONTENDERS), FINE_TUNED]);

/** `kept` is the share of the base's successes that are still successes. `cpuSeconds` is the learner's. */
type Result = {
  readonly curve: readonly Point[];
  readonly base: number;
  readonly final: number;
  readonly kept: number;
  readonly cpuSeconds?: number;
};
type Run = { readonly task: string; readonly name: string; readonly seed: string };

const workspaceOf = ({ task, name, seed }: Run): string => resolve(flags.work, task, `${name}-${seed}`);

async function scored(url: string, run: Run, version: string): Promise<Omit<Result, "curve">> {
  const ticks = run.name === SERVED ? LATE_TICKS : undefined;
  const before = await kept(join(flags.work, run.task, `outcomes-${ticks ?? 0}.json`), () =>
    outcomesOf(url, workspaceOf(run), "v0001", FINAL_EPISODES, ticks),
  );
  const after = await outcomesOf(url, workspaceOf(run), version, FINAL_EPISODES, ticks);
  return { base: shareOf(before), final: shareOf(after), kept: shareOf(after.filter((_, at) => before[at])) };
}

async function corrected(url: string, taskFile: string, base: Base, run: Run): Promise<Result> {
  const workspace = workspaceOf(run);
  const server = run.name === SERVED ? await served(base, taskFile) : undefined;
  try {
    await reins("import", server?.url ?? base.checkpoint, "--workspace", workspace, "--task", taskFile);
    const { curve, policy } = await reins<{ curve: (Point & { policy: string })[]; policy: string }>(
      ...["rehearse", "--workspace", workspace, "--robot", url, "--operator", "keyboard", "--seed", run.seed],
      ...["--minutes", MINUTES, "--every", 60, "--curve-episodes", CURVE_EPISODES, "--goal", 90, "--until-taught"],
      ...["--rough-curve", "--episodes", 1, ...CONTENDERS[run.name]!.split(" ")],
    );
    const points = curve.map(({ operatorMinutes, successRate }) => ({ operatorMinutes, successRate }));
    return { curve: points, ...(await scored(url, run, curve.at(-1)?.policy ?? policy)) };
  } finally {
    server?.stop();
  }
}

async function served({ checkpoint }: Base, taskFile: string): ReturnType<typeof serve> {
  const workspace = scratch();
  await reins("import", checkpoint, "--workspace", workspace, "--task", taskFile);
  return serve(pythonFor("servers"), [
    "test/interop/servers/peers.py",
    "bundle",
    join(workspace, "policies/v0001/policy.onnx"),
    "0",
  ]);
}

/** On the corrections that `blend` got and on its own demos, half and half, for as long as `blend` takes to learn from them. */
async function fineTuned(url: string, taskFile: string, base: Base, run: Run): Promise<Result> {
  const taught = { ...run, name: "blend" };
  await resultOf(taught);
  const [corrections, checkpoint] = [join(scratch(), "corrections"), scratch()];
  await reins(
    "export",
    "--workspace",
    workspaceOf(taught),
    "--format",
    "lerobot",
    "--corrections",
    "--out",
    corrections,
  );
  const { updates } = (await (await Workspace.open(workspaceOf(taught), console.error)).policies.cards()).at(-1)!;
  const trainer = await Trainer.open(await Workspace.open(workspaceOf(taught), console.error), {
    method: "blend",
    settings: {},
    seed: 1,
    device: "cpu",
    threads: 1,
    resume: false,
    run: "timing",
  });
  const began = process.cpuUsage();
  await trainer.train(updates).finally(() => trainer.dispose());
  const { user, system } = process.cpuUsage(began);
  const cpuSeconds = (user + system) / 1e6;
  const peer = startPeer("hilserl", "lerobot_act.py", { seed: Number(run.seed) });
  await peer
    .call("fine_tune", base.checkpoint, [corrections, base.demos], cpuSeconds, FINE_TUNING_RATE, checkpoint)
    .finally(() => peer.stop());
  for (const source of [base.checkpoint, checkpoint])
    await reins("import", source, "--workspace", workspaceOf(run), "--task", taskFile);
  return { curve: [], cpuSeconds, ...(await scored(url, run, "latest")) };
}

function resultOf(run: Run): Promise<Result> {
  return kept(join(flags.out, `${run.task}-${run.name}-${run.seed}.json`), async () => {
    const base = await baseFor(run.task, resolve(flags.work));
    rmSync(workspaceOf(run), { recursive: true, force: true });
    return withMetaWorld(run.task, (url, taskFile) =>
      (run.name === FINE_TUNED ? fineTuned : corrected)(url, taskFile, base, run),
    );
  });
}

const rows: string[][] = [];
for (const task of tasks) {
  for (const name of names) {
    const results: Result[] = [];
    for (const seed of seeds) results.push(await resultOf({ task, name, seed }));
    const each = (pick: (result: Result) => number, show: (value: number) => string): string =>
      `${show(median(results.map(pick))!)} (${results.map((result) => show(pick(result))).join(", ")})`;
    const minutes = each(
      ({ curve }) => minutesTo(GOALS[90], curve) ?? Infinity,
      (value) => (Number.isFinite(value) ? value.toFixed(0) : "never"),
    );
    rows.push([
      task,
      name,
      percent(results[0]!.base),
      name === FINE_TUNED ? "" : minutes,
      each(({ final }) => final, percent),
      each(({ kept }) => kept, percent),
    ]);
  }
}
printTable(["Task", "", "The base", "Minutes to 90%", "At the end", "The base's successes kept"], rows);
