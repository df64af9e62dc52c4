/** One recording, written in every format and mishandled in every harmless way, must give the same steps. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../protocol/random.ts";
import { type BagEntry, writeBag, writeDb3 } from "../../test/support/bag-writer.ts";
import { actionsOf, csvOf, hdf5Of, leRobotOf, npzOf, observationsOf, range } from "../../test/support/data-sets.ts";
import { scratch } from "../../test/support/processes.ts";
import { fileOf, useTransfers } from "../../test/support/transfers.ts";

const { bringIn } = useTransfers();
const RUNS = Number(process.env.REINS_PROPERTY_RUNS ?? 8);

const JOINTS = ["slide", "turret", "lift"];
const TASK = `
version: 1
name: crane
rate: 10
horizon: 100
observation:
${JOINTS.map((name) => `  - {topic: /${name}, type: sensor_msgs/JointState, field: position, names: [${name}]}`).join("\n")}
action: [{topic: /jog, type: control_msgs/JointJog, field: velocities, names: [${JOINTS.join()}], mode: velocity, limit: 9}]
`;

type Sample = { time: number; values: Record<string, number> };
type Recorded = { episodes: Sample[][]; order: string[]; numbers: number[]; rate: number; random: Random };

const wrap = (angle: number) => Math.atan2(Math.sin(angle), Math.cos(angle));
const speedsOf = (episode: number) => [0.1 * (episode + 1), episode % 2 ? -3 : 3, -0.2];
const stateAt = (episode: number, time: number) =>
  speedsOf(episode).map((speed, at) => (at === 1 ? wrap(2.5 * Math.sign(speed) + speed * time) : speed * time));

const plan = fc.record({
  lengths: fc.array(fc.integer({ min: 6, max: 14 }), { minLength: 2, maxLength: 3 }),
  rowsInATick: fc.integer({ min: 1, max: 4 }),
  order: fc.shuffledSubarray(JOINTS, { minLength: 3 }),
  numbers: fc.uniqueArray(fc.nat(30), { minLength: 3, maxLength: 3 }).map((numbers) => numbers.sort((a, b) => a - b)),
  seed: fc.nat(),
});

const vectorsOf = (samples: Sample[], order: string[]) =>
  samples.map(({ values }) => order.map((name) => values[name]));
const timesOf = (samples: Sample[]) => samples.map(({ time }) => time);
function messagesOf({ episodes, order }: Recorded): BagEntry[] {
  return episodes.flatMap((samples, episode) =>
    samples.flatMap(({ time, values }) =>
      order.map((name): BagEntry => [
        1000 * (10 * episode + time),
        `/${name}`,
        "sensor_msgs/msg/JointState",
        { name: [name], position: [values[name]] },
      ]),
    ),
  );
}
async function splitBag(recorded: Recorded, ending: string, write: typeof writeDb3 | typeof writeBag) {
  const [folder, messages] = [join(scratch(), "run"), messagesOf(recorded)];
  const cut = 3 + Math.floor(recorded.random.uniform() * 10);
  mkdirSync(folder);
  for (const [at, part] of [messages.slice(0, cut), messages.slice(cut)].entries())
    await write(join(folder, `run_${at}.${ending}`), part);
  return folder;
}

const WRITERS: Record<string, (recorded: Recorded) => string | Promise<string>> = {
  CSV: ({ episodes, order, numbers }) =>
    csvOf(
      `time,${order.map((name) => `observation.${name}`).join()},episode`,
      episodes.flatMap((samples, at) =>
        samples.map(({ time, values }) => [time, ...order.map((name) => values[name]), numbers[at]]),
      ),
    ),
  "JSON Lines": ({ episodes, order, numbers }) => {
    const lineOf = ({ time, values }: Sample, at: number) => ({
      episode: numbers[at],
      time,
      observation: Object.fromEntries(order.map((name) => [name, values[name]])),
    });
    return fileOf(
      "log.jsonl",
      episodes.flatMap((samples, at) => samples.map((sample) => JSON.stringify(lineOf(sample, at)))).join("\n"),
    );
  },
  LeRobot: ({ episodes, order, numbers, rate }) =>
    leRobotOf({
      fps: rate,
      names: { "observation.state": order },
      files: episodes.map((samples, at) => ({
        number: at,
        index: numbers[at],
        times: timesOf(samples),
        vectors: { "observation.state": vectorsOf(samples, order) },
      })),
    }),
  robomimic: ({ episodes, order, numbers }) => {
    const demoOf = (samples: Sample[]) => ({
      time: timesOf(samples),
      obs: Object.fromEntries(order.map((name) => [name, vectorsOf(samples, [name])])),
    });
    return hdf5Of({
      data: Object.fromEntries(episodes.map((samples, at) => [`demo_${numbers[at]}`, demoOf(samples)])),
    });
  },
  // Its columns have no names, so they stay in the task's order.
  NumPy: ({ episodes, numbers }) =>
    npzOf({
      observations: vectorsOf(episodes.flat(), JOINTS),
      time: timesOf(episodes.flat()),
      episode: episodes.flatMap((samples, at) => samples.map(() => numbers[at])),
    }),
  MCAP: (recorded) => splitBag(recorded, "mcap", writeBag),
  SQLite: (recorded) => splitBag(recorded, "db3", writeDb3),
};

test.each(Object.keys(WRITERS))("%s", async (format) => {
  const property = fc.asyncProperty(plan, async ({ lengths, rowsInATick, order, numbers, seed }) => {
    const [random, rate] = [new Random(seed, "times"), 10 * rowsInATick];
    const episodes = lengths.map((ticks, episode) =>
      range((ticks - 1) * rowsInATick + 1, (row): Sample => {
        // Rows between ticks come at uneven times.
        const time = (row + (row % rowsInATick === 0 ? 0 : 0.4 * (random.uniform() - 0.5))) / rate;
        return { time, values: Object.fromEntries(stateAt(episode, time).map((value, at) => [JOINTS[at], value])) };
      }),
    );
    const found = await bringIn(await WRITERS[format]({ episodes, order, numbers, rate, random }), { task: TASK });
    const near = (values: number[]) => values.map((value) => expect.closeTo(value, 4));
    // A bag repeats its last messages until they are stale, so there only the ticks that were recorded count.
    const recorded = (all: number[][][], less: number) => all.map((steps, at) => steps.slice(0, lengths[at] - less));
    const extra = /MCAP|SQLite/.test(format) ? 13 : 0;
    expect(found.episodes.map(({ steps }, at) => steps.length <= lengths[at] + extra)).toEqual(lengths.map(() => true));
    expect(recorded(observationsOf(found), 0)).toEqual(
      lengths.map((ticks, at) => range(ticks, (tick) => near(stateAt(at, tick / 10)))),
    );
    expect(recorded(actionsOf(found), 1)).toEqual(
      lengths.map((ticks, at) => range(ticks - 1, () => near(speedsOf(at)))),
    );
  });
  await fc.assert(property, { seed: 20, numRuns: RUNS, endOnFailure: true });
});
