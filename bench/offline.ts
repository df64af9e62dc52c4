/** bc on public data sets: its error on episodes that it has not seen, beside three answers that need no learning. */
import { join } from "node:path";
import type { Episode } from "../protocol/episode.ts";
import { actionComponents, observationNames, type Task } from "../protocol/task.ts";
import { motionOf } from "../policy-server/formats/importing/motion.ts";
import { openWorkspace } from "../policy-server/library/index.ts";
import { printTable, reins, scratch } from "./support/harness.ts";

const SETS = {
  "Koch arm": "lerobot/koch-screwdriver-v2.1",
  "robosuite Lift": "hdf5/robosuite-lift/demo.hdf5",
  "Panda, pouring": "demos/panda-robottasks/pouring.npy",
  "Panda, opening a box": "demos/panda-robottasks/openbox.npy",
  ...Object.fromEntries(
    [..."helo"].map((letter) => [`Panda, writing ${letter}`, `demos/panda-helloworld/${letter}.npy`]),
  ),
};
const data = process.env.REINS_TEST_DATA;
if (!data) throw new Error("Set REINS_TEST_DATA to the folder of public robot files.");

type Answer = (episode: Episode, index: number) => number[] | Promise<number[]>;

/** No velocity or delta, and every position where it is measured to be. */
function stayOf(task: Task): Answer {
  const names = observationNames(task);
  const places = task.action.flatMap((entry) => {
    const part = { ...task, action: [entry] };
    // With each value's place as its value, staying says where a position is measured.
    const found = motionOf(part)?.([...names.keys()], [...names.keys()]);
    return actionComponents(part).map(({ mode }, at) => (mode === "position" ? found![at]! : undefined));
  });
  return ({ steps }, index) => places.map((place) => (place === undefined ? 0 : steps[index]!.observation[place]!));
}

const meanOf = (rows: readonly number[][]): number[] =>
  rows[0]!.map((_, at) => rows.reduce((sum, row) => sum + row[at]!, 0) / rows.length);

const rows: string[][] = [];
for (const [name, path] of Object.entries(SETS)) {
  if (process.argv[2] && !name.includes(process.argv[2])) continue;
  const folder = join(scratch(), "workspace");
  await reins("import", join(data, path), "--workspace", folder);
  const workspace = await openWorkspace(folder);
  const episodes = await Promise.all((await workspace.episodes()).map(({ id }) => workspace.readEpisode(id)));
  const actionsOf = (some: readonly Episode[]): number[][] =>
    some.flatMap(({ steps }) => steps.map(({ action }) => action));
  const centre = meanOf(actionsOf(episodes));
  const variances = meanOf(actionsOf(episodes).map((action) => action.map((value, at) => (value - centre[at]!) ** 2)));
  const stay = stayOf(workspace.task);
  /** By contender, the squared error of each value at each step. */
  const errors: number[][][] = [[], [], [], []];

  // Each episode is held out in turn.
  for (const heldOut of episodes) {
    const others = episodes.filter((episode) => episode !== heldOut);
    const only = others.map(({ header }) => header.id).join();
    await reins(
      "train",
      "--workspace",
      folder,
      "--method",
      "bc",
      "--seed",
      1,
      "--only",
      only,
      ...process.argv.slice(3),
    );
    const policy = await workspace.loadPolicy();
    const mean = meanOf(actionsOf(others));
    const contenders: Answer[] = [
      ({ steps }, index) => policy.act(steps[index]!.observation),
      () => mean,
      stay,
      (episode, index) => episode.steps[index - 1]?.action ?? stay(episode, index),
    ];
    for (const [place, answer] of contenders.entries())
      for (const [index, { action }] of heldOut.steps.entries())
        errors[place]!.push((await answer(heldOut, index)).map((value, at) => (value - action[at]!) ** 2));
    await policy.close();
  }
  const cell = (squares: number[][]): string => {
    const each = meanOf(squares);
    const root = (values: number[]): string =>
      Math.sqrt(values.reduce((sum, value) => sum + value) / values.length).toPrecision(3);
    return `${root(each.flatMap((value, at) => (variances[at]! > 0 ? value / variances[at]! : [])))} (${root(each)})`;
  };
  rows.push([name, String(episodes.length), ...errors.map(cell)]);
  console.error(rows.at(-1)!.join("  "));
}
console.log(
  "Root mean square error in standard deviations of each action value, and in brackets in the data's own units.\n",
);
printTable(["Data set", "Episodes", "`bc`", "Mean action", "Stay where you are", "Repeat the last action"], rows);
