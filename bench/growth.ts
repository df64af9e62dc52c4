/** How time and memory grow with a workspace, and what queries cost the control thread. It needs Linux's /proc. */
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { quantile } from "../protocol/numbers.ts";
import {
  chainedComparisons,
  jointNames,
  usualFeedback,
  wideTask,
  writeEpisode,
  writeFeedback,
  writeWorkspace,
} from "../test/support/made-up-logs.ts";
import { MockRobot } from "../test/support/mock-robot.ts";
import { kept, printTable, scratch, spread } from "./support/harness.ts";
import { BareWindow, peakOf, withServer } from "./support/probed-server.ts";
import { queryCosts } from "./support/query-costs.ts";

const MOST = { growth: 12, repairMegabytes: 300, turnMs: 5 };
const DRIVEN_TICKS = 20;

const { values: flags } = parseArgs({
  options: { runs: { type: "string", default: "3" }, out: { type: "string", default: "bench/results/growth" } },
});

/** Sets a size up, and gives the work that is timed. That may resolve to its peak memory. */
type Case = { name: string; size: number; what: string; prepare(size: number): () => Promise<number | void> };

function withLog(count: number, entryAt: Parameters<typeof writeFeedback>[2]): string {
  const folder = writeWorkspace(scratch(), 100, 110);
  writeFeedback(folder, count, entryAt);
  return folder;
}

const listing = (folder: string) => () => peakOf("feedback", "list", "--workspace", folder);

const CASES: Case[] = [
  {
    name: "window",
    size: 100_000,
    what: "feedback lines: `serve`, until a window has them all",
    prepare(size) {
      const args = ["--workspace", withLog(size, usualFeedback(100))];
      return () => withServer(args, async ({ url }) => (await BareWindow.open(url)).close());
    },
  },
  {
    name: "lines",
    size: 100_000,
    what: "feedback lines: `feedback list`",
    prepare: (size) => listing(withLog(size, usualFeedback(100))),
  },
  {
    name: "comparisons",
    size: 10_000,
    what: "comparisons in one chain: `feedback list`",
    prepare: (size) => listing(withLog(size, chainedComparisons(100))),
  },
  {
    name: "names",
    size: 4096,
    what: `named joints: \`serve\`, until ${DRIVEN_TICKS} ticks are driven`,
    prepare: (size) => () => drive(size),
  },
  {
    name: "repair",
    size: 250,
    what: "MB in a cut episode: its repair, by `merge`",
    prepare(size) {
      const [folder, empty] = [writeWorkspace(scratch(), 0), writeWorkspace(scratch(), 0)];
      writeEpisode(folder, 1, { steps: 400 * size, messageBytes: 2200, cut: true });
      return () => peakOf("merge", empty, "--workspace", folder).finally(() => rmSync(folder, { recursive: true }));
    },
  },
];

async function drive(joints: number): Promise<void> {
  const [robot, task] = [new MockRobot(), join(scratch(), "task.yaml")];
  robot.joints = Object.fromEntries(jointNames(joints).map((name) => [name, 0]));
  writeFileSync(task, wideTask(joints));
  await robot.listen(0);
  await withServer(["--workspace", scratch(), "--task", task, "--robot", robot.url], async ({ url }) => {
    const window = await BareWindow.open(url);
    const press = (): void => window.send({ type: "input", axes: Array<number>(joints).fill(1), clutch: true });
    const timer = setInterval(press, 50);
    window.send({ type: "claim" });
    window.send({ type: "configure", training: false, demo: true });
    window.send({ type: "start" });
    for (let ticks = 0; ticks < DRIVEN_TICKS; ticks++) await window.next("tick");
    clearInterval(timer);
    window.close();
  });
  await robot.stop();
}

async function repeated<T>(name: string, measure: () => Promise<T>): Promise<T[]> {
  const runs: T[] = [];
  for (let run = 1; run <= Number(flags.runs); run++)
    runs.push(await kept(join(flags.out, `${name}-${run}.json`), measure));
  return runs;
}

const median = (values: number[]): number => quantile(values, 0.5);
const missed: string[] = [];
const rows = [];
for (const each of CASES) {
  const at = (size: number): Promise<{ seconds: number; megabytes: number }[]> =>
    repeated(`${each.name}-${size}`, async () => {
      const work = each.prepare(size);
      const beganMs = performance.now();
      const megabytes = (await work()) ?? 0;
      return { seconds: (performance.now() - beganMs) / 1000, megabytes };
    });
  const [tenth, whole] = [await at(Math.round(each.size / 10)), await at(each.size)];
  const [small, large] = [tenth, whole].map((runs) => runs.map(({ seconds }) => seconds)) as [number[], number[]];
  const [growth, peak] = [median(large) / median(small), Math.max(...whole.map(({ megabytes }) => megabytes))];
  if (growth > MOST.growth || (each.name === "repair" && peak >= MOST.repairMegabytes)) missed.push(each.name);
  const title = `${each.size.toLocaleString("en")} ${each.what}`;
  rows.push([title, spread(small, 1), spread(large, 1), growth.toFixed(1), peak ? peak.toFixed(0) : "-"]);
}
printTable(["Full size", "A tenth (s)", "Full size (s)", "Growth", "Peak (MB)"], rows);

const runs = await repeated("queries", queryCosts);
const costs = Object.keys(runs[0]!).map((name) => {
  const [cpu, blocked] = [runs.map((run) => run[name]!.cpuMs), runs.map((run) => run[name]!.blockedMs)];
  // The clock also counts the time in which other processes have the core.
  if (median(cpu) > MOST.turnMs) missed.push(name);
  return [name, spread(cpu, 1), spread(blocked, 1)];
});
console.log();
printTable(["During", "Longest turn of the control thread, CPU time (ms)", "By the clock (ms)"], costs);
console.log(
  `\nMedians, with the range over ${flags.runs} runs. ${missed.length > 0 ? `Over the limit: ${missed.join(", ")}.` : "All are within their limits."}`,
);
