/**
 * The loop in real time, through `reins sim` and `reins serve`. Run it on an otherwise idle machine.
 *   teaching: the scripted sloppy operator teaches rlif over the app's socket, and the result is evaluated.
 *   latency:  real key presses in Chromium, timed to the command's arrival at the simulator, while the learner never rests.
 *   plans:    the same, with a chunked policy whose plans take 300 ms.
 */
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { WebSocket } from "ws";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import type { ServerMessage, Status } from "../protocol/messages.ts";
import { quantile } from "../protocol/numbers.ts";
import { Random } from "../protocol/random.ts";
import { peg } from "../sim/tasks/peg.ts";
import { launchBrowser, OperatePage } from "../test/browser/operate-page.ts";
import { socketUrl } from "../test/support/socket-url.ts";
import { attachSloppyOperator } from "./support/live-operator.ts";
import { pressTimer } from "./support/presses.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";
import { slowed } from "./support/slow-policy.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    minutes: { type: "string", default: "10" },
    seed: { type: "string", default: "1" },
    presses: { type: "string", default: "300" },
  },
});

const PLAN_MS = 300;

type Rig = { appUrl: string; robotUrl: string; socket: WebSocket; statuses: Status[]; stop(): Promise<void> };

async function startRig(workspace: string, task: string, ...serveFlags: string[]): Promise<Rig> {
  const sim = await reins<{ url: string }>("sim", "--task", task, "--port", 0, "--seed", flags.seed);
  const server = await reins<{ url: string }>(
    "serve",
    "--workspace",
    workspace,
    "--task",
    task,
    "--robot",
    sim.url,
    "--method",
    "rlif",
    ...serveFlags,
  );
  const socket = new WebSocket(socketUrl(server.url));
  const statuses: Status[] = [];
  socket.on("message", (data: Buffer) => {
    const message = JSON.parse(data.toString()) as ServerMessage;
    if (message.type === "status") statuses.push(message.status);
  });
  await once(socket, "open");
  const stop = async (): Promise<void> => {
    socket.close();
    await server.stop();
    await sim.stop();
  };
  return { appUrl: server.url, robotUrl: sim.url, socket, statuses, stop };
}

function describeLateness(statuses: readonly Status[]): string {
  const { p99Ms = NaN, ticks = 0 } = statuses.at(-1)?.lateness ?? {};
  return `${p99Ms.toFixed(1)} ms over ${ticks} ticks`;
}

/** Starts measuring the share of CPU time that a virtual machine's host withholds, which shows in every tail. */
function watchSteal(): () => string {
  if (!existsSync("/proc/stat")) return () => "-";
  const read = (): number[] => readFileSync("/proc/stat", "utf8").split(/\s+/).slice(1, 9).map(Number);
  const before = read();
  return () => {
    const spent = read().map((value, index) => value - (before[index] ?? 0));
    return `${((100 * (spent[7] ?? 0)) / spent.reduce((sum, value) => sum + value)).toFixed(1)}%`;
  };
}

async function teaching(): Promise<void> {
  const workspace = scratch();
  const rig = await startRig(workspace, "peg");
  const operator = attachSloppyOperator(rig.socket, flags.seed);
  await sleep(60_000 * Number(flags.minutes));
  const { demos, holds } = operator.leave();
  await rig.stop();
  const score = await reins<{ successRate: number; ticks: number | null }>(
    "evaluate",
    "--workspace",
    workspace,
    "--policy",
    "latest",
  );
  printTable(
    ["Minutes", "Demos", "Holds", "Unaided success", "Ticks", "Tick lateness, p99"],
    [
      [
        flags.minutes,
        demos,
        holds,
        percent(score.successRate),
        score.ticks?.toFixed(0) ?? "-",
        describeLateness(rig.statuses),
      ],
    ],
  );
}

async function publishSlowPlanner(folder: string): Promise<string> {
  await reins("train", "--workspace", folder, "--method", "bc", "--model", "chunked", "--steps", 300, "--seed", 1);
  const { policies } = await Workspace.open(folder, console.error);
  const { card, model } = await slowed(await policies.read("latest"), PLAN_MS);
  return (await policies.publish(card, model, undefined)).id;
}

async function latencyAt(rate: number, isPlanning = false): Promise<(string | number)[]> {
  const [workspace, task] = [scratch(), join(scratch(), "task.yaml")];
  writeFileSync(
    task,
    peg.taskFile.replace("rate: 10", `rate: ${rate}`).replace("horizon: 120", `horizon: ${600 * rate}`),
  );
  await reins(
    "rehearse",
    "--workspace",
    workspace,
    "--task",
    task,
    "--minutes",
    0.5,
    "--demos",
    1,
    "--every",
    0,
    "--episodes",
    1,
    "--seed",
    flags.seed,
  );
  const planner = isPlanning && (await publishSlowPlanner(workspace));
  const rig = await startRig(workspace, task, "--set", "updatesPerTick=1000");
  const tap = fork(new URL("support/command-tap.ts", import.meta.url), [rig.robotUrl]);
  const browser = await launchBrowser();
  const screen = await OperatePage.open(browser, rig.appUrl);
  await screen.ready();
  if (planner) {
    await screen.page.getByText("Auto-swap").click();
    while (rig.statuses.at(-1)?.autoSwap) await sleep(50);
    if (rig.statuses.at(-1)?.policy !== planner) await screen.page.getByLabel(`Use ${planner}`).click();
    while (rig.statuses.at(-1)?.policy !== planner) await sleep(50);
  }
  const timePress = await pressTimer(screen.page, tap);
  await screen.start();
  await sleep(2000);
  await screen.page.keyboard.press("r"); // The first finished episode gives the learner its backlog.
  await sleep(2000);
  const firstStatus = rig.statuses.length;

  const stolen = watchSteal();
  let holds = 0;
  const random = new Random(flags.seed);
  const delaysMs: number[] = [];
  while (delaysMs.length < Number(flags.presses)) {
    // Every third press waits for the policy to be back, and so is a takeover.
    await sleep(delaysMs.length % 3 === 0 ? random.uniform(900, isPlanning ? 3000 : 1000) : random.uniform(150, 250));
    if (rig.statuses.at(-1)?.mode === "held") {
      console.error(`Hold ${++holds}: ${rig.statuses.at(-1)?.cause}`);
      await screen.start();
    }
    const [key, sign] = delaysMs.length % 2 === 0 ? ["e", 1] : ["q", -1];
    // A key's command is told from the policy's by its exact zeros on the other axes.
    delaysMs.push(await timePress(key, ({ x, y, z }) => x === 0 && y === 0 && sign * z > 0));
  }
  const statuses = rig.statuses.slice(firstStatus);
  await browser.close();
  tap.disconnect();
  await rig.stop();
  return [
    `${rate} Hz${isPlanning ? `, plans of ${PLAN_MS} ms` : ""}`,
    percent(statuses.filter(({ learner }) => learner.state === "training").length / statuses.length),
    describeLateness(statuses),
    `${quantile(delaysMs, 0.5).toFixed(1)} ms`,
    `${quantile(delaysMs, 0.99).toFixed(1)} ms over ${delaysMs.length} presses`,
    holds,
    stolen(),
  ];
}

const wanted = (part: string): boolean => positionals.length === 0 || positionals.includes(part);
if (wanted("teaching")) await teaching();
if (wanted("latency") || wanted("plans")) {
  const head = [
    "Rate",
    "Learner busy",
    "Tick lateness, p99",
    "Key to command, median",
    "Key to command, p99",
    "Holds",
    "CPU stolen",
  ];
  printTable(head, [
    ...(wanted("latency") ? [await latencyAt(10), await latencyAt(50)] : []),
    ...(wanted("plans") ? [await latencyAt(10, true)] : []),
  ]);
}
