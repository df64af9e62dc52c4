/**
 * Whether a half-taught policy on Meta-World asks for help before it fails. Its alarm is calibrated on its own successes, as
 * the app's is, and is then tried on further episodes that nobody interrupts.
 */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { castFor } from "../policy-server/cli/rehearsal-cast.ts";
import { HelpRequests } from "../policy-server/control/help-requests.ts";
import { runEpisodes } from "../policy-server/deploy/unaided.ts";
import { withSimulator, withStation } from "../policy-server/rehearsal/lockstep.ts";
import { type Path, progressAlarm } from "../policy-server/review/progress-alarm.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { mean } from "../protocol/numbers.ts";
import { withMetaWorld } from "./metaworld/tasks.ts";
import { inPairs, kept, printTable, reins, scratch } from "./support/harness.ts";

const [CALIBRATING, TESTED] = [60, 100];

const { values: flags } = parseArgs({
  options: {
    tasks: { type: "string", default: "pick-place" },
    models: { type: "string", default: "mlp,chunked" },
    seeds: { type: "string", default: "1,2,3" },
    minutes: { type: "string", default: "2" },
    out: { type: "string", default: "bench/results/help" },
  },
});

/** `askedAt` is the tick of its first request. */
type Tested = { readonly succeeded: boolean; readonly ticks: number; readonly askedAt: number | null };

async function tested(url: string, taskFile: string, model: string, seed: string): Promise<Tested[]> {
  const folder = scratch();
  await reins(
    ...["rehearse", "--workspace", folder, "--task", taskFile, "--robot", url, "--operator", "keyboard"],
    ...["--model", model, "--minutes", flags.minutes, "--every", 0, "--episodes", 1, "--seed", seed],
  );
  const { task, policies } = await Workspace.open(folder, console.error);
  const { startSimulator } = await castFor(task, { robot: url }, Number(seed));
  const episodes: { succeeded: boolean; path: Path }[] = [];
  await withSimulator(startSimulator, `help/${seed}`, (world) =>
    withStation(world, task, { seed }, async (station) => {
      const path: number[][] = [];
      station.on("tick", ({ step }) => path.push(step.observation));
      station.on("ended", ({ reason }) => episodes.push({ succeeded: reason === "success", path: path.splice(0) }));
      station.offer(await station.load(await policies.read("latest")));
      await runEpisodes(station, { episodes: CALIBRATING + TESTED });
    }),
  );
  const successes = episodes.slice(0, CALIBRATING).flatMap(({ succeeded, path }) => (succeeded ? [path] : []));
  const help = Object.assign(new HelpRequests(task.rate), { enabled: true, alarm: progressAlarm(task, successes) });
  return episodes.slice(CALIBRATING).map(({ succeeded, path }) => {
    help.newEpisode();
    const tick = path.findIndex((observation) => help.judge(observation, undefined, undefined).isDue);
    return { succeeded, ticks: path.length, askedAt: tick < 0 ? null : tick };
  });
}

/** For each failure, the tick of an alarm on elapsed time that is set, with hindsight, to as many false alarms. */
function timerTicks(episodes: readonly Tested[]): number[] {
  const successes = episodes.filter(({ succeeded }) => succeeded);
  const falseAlarms = successes.filter(({ askedAt }) => askedAt !== null).length;
  const limit = successes.map(({ ticks }) => ticks).sort((a, b) => b - a)[falseAlarms] ?? 0;
  return episodes.filter(({ succeeded }) => !succeeded).map(({ ticks }) => Math.min(ticks, limit));
}

const rows: string[][] = [];
for (const task of flags.tasks.split(",")) {
  for (const model of flags.models.split(",")) {
    const runs = await inPairs(flags.seeds.split(","), (seed) =>
      kept(join(flags.out, `${task}-${model}-${flags.minutes}-${seed}.json`), () =>
        withMetaWorld(task, (url, file) => tested(url, file, model, seed)),
      ),
    );
    const [successes, failures] = [true, false].map((is) => runs.flat().filter(({ succeeded }) => succeeded === is));
    const asking = (episodes: readonly Tested[]): string => {
      const count = episodes.filter(({ askedAt }) => askedAt !== null).length;
      return `${count} of ${episodes.length} (${Math.round((100 * count) / episodes.length)}%)`;
    };
    // A failure that is missed counts with its whole length.
    const ticks = [failures!.map(({ askedAt, ticks }) => askedAt ?? ticks), runs.flatMap(timerTicks)];
    rows.push([task, model, asking(failures!), asking(successes!), ...ticks.map((all) => `${mean(all)?.toFixed(0)}`)]);
  }
}
printTable(["Task", "Model", "Failures caught", "False alarms", "Mean tick of the request", "A timer's"], rows);
