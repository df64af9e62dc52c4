/**
 * One real-time station against two, feeding one `reins learner`, with the sloppy operator at each. When the time is up,
 * they teach on through a cut of 30 s. Afterwards, the version that was newest every 15 s is scored in lock-step.
 */
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { WebSocket } from "ws";
import { minutesTo95 } from "../policy-server/rehearsal/rehearsal.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { median } from "../protocol/numbers.ts";
import { peg } from "../sim/tasks/peg.ts";
import { Cable } from "../test/support/cable.ts";
import { socketUrl } from "../test/support/socket-url.ts";
import { attachSloppyOperator } from "./support/live-operator.ts";
import { percent, printTable, reins, scratch } from "./support/harness.ts";

const { values: flags } = parseArgs({
  options: { minutes: { type: "string", default: "2.5" }, seeds: { type: "string", default: "1,2,3,4,5" } },
});
const [MINUTES, POINT_S, CUT_S] = [Number(flags.minutes), 15, 30];

type Outcome = { readonly minutes: number; readonly holds: number; readonly episodes: number };

async function startStation(
  learner: string,
  tokenFile: string,
  seed: string,
): Promise<{ folder: string; teach(): () => number; stop(): Promise<unknown> }> {
  const folder = scratch();
  const server = await reins<{ url: string }>(
    "serve",
    "--workspace",
    folder,
    "--learner",
    learner,
    "--learner-token",
    tokenFile,
  );
  const socket = new WebSocket(socketUrl(server.url));
  await once(socket, "open");
  return {
    folder,
    teach() {
      const operator = attachSloppyOperator(socket, seed);
      return () => operator.leave().holds;
    },
    stop: () => (socket.close(), server.stop()),
  };
}

async function teach(count: number, seed: string): Promise<Outcome> {
  const [folder, tokenFile] = [scratch(), join(scratch(), "token")];
  writeFileSync(join(folder, "task.yaml"), peg.taskFile);
  const learner = await reins<{ url: string }>(
    "learner",
    "--workspace",
    folder,
    "--port",
    0,
    "--learner-token",
    tokenFile,
    "--seed",
    seed,
  );
  const central = await Workspace.open(folder, console.error);
  const cable = await new Cable(learner.url).listen();
  const stations = await Promise.all(
    Array.from({ length: count }, (_, at) => startStation(cable.url, tokenFile, `${seed}/${at}`)),
  );

  const leave = stations.map((station) => station.teach());
  const newest: (string | undefined)[] = [];
  for (const beganMs = performance.now(); newest.length * POINT_S < 60 * MINUTES;) {
    await sleep(beganMs + 1000 * POINT_S * (newest.length + 1) - performance.now());
    const id = (await central.policies.ids()).at(-1);
    if (id) await central.pinPolicy(id, true);
    newest.push(id);
  }
  cable.set("cut");
  await sleep(1000 * CUT_S);
  cable.set("whole");
  const holds = leave.reduce((sum, left) => sum + left(), 0);
  await sleep(10_000);
  await Promise.all(stations.map((station) => station.stop()));
  await learner.stop();
  cable.close();

  const stepsIn = async (path: string): Promise<string[]> =>
    (await (await Workspace.open(path, console.error)).episodes.list()).map(({ id, steps }) => `${id} ${steps}`);
  const recorded = (await Promise.all(stations.map((station) => stepsIn(station.folder)))).flat();
  if (!isDeepStrictEqual(recorded.sort(), (await stepsIn(folder)).sort()))
    throw new Error("An episode was lost or doubled.");

  const curve = [];
  for (const [at, policy] of newest.entries()) {
    const score =
      policy &&
      (await reins<{ successRate: number }>(
        "evaluate",
        "--workspace",
        folder,
        "--policy",
        policy,
        "--episodes",
        40,
        "--seed",
        seed,
      ));
    curve.push({ operatorMinutes: ((at + 1) * POINT_S) / 60, successRate: score ? score.successRate : null });
    if (Number.isFinite(minutesTo95(curve, Infinity))) break;
  }
  console.error(`${count} station(s), seed ${seed}: ${curve.map(({ successRate }) => percent(successRate)).join(" ")}`);
  return { minutes: minutesTo95(curve, MINUTES), holds, episodes: recorded.length };
}

const outcomes: Outcome[][] = [[], []];
for (const seed of flags.seeds.split(",")) {
  // Side by side, so that both meet the same load.
  for (const [at, outcome] of (await Promise.all([teach(1, seed), teach(2, seed)])).entries())
    outcomes[at]!.push(outcome);
}
printTable(
  ["Stations", "Wall minutes to 95%", "Median", "Episodes, each delivered once", "Holds"],
  outcomes.map((runs, at) => [
    at + 1,
    runs.map(({ minutes }) => minutes.toFixed(2)).join(", "),
    median(runs.map(({ minutes }) => minutes))!.toFixed(2),
    runs.reduce((sum, { episodes }) => sum + episodes, 0),
    runs.reduce((sum, { holds }) => sum + holds, 0),
  ]),
);
