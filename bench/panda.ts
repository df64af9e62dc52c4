/**
 * Operator minutes to 95% on gym-hil's PandaPickCube, from state: Reins against LeRobot's HIL-SERL learner and
 * imitation's DAgger. One loop teaches them all, with the same starts and demos. What is finished stays in --out.
 */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { findMethod, parseSettings } from "../policy-server/learning/registry.ts";
import { plotOf } from "../policy-server/sweep/plot.ts";
import { contendersOf, type Finished, markdownOf, rowOf } from "../policy-server/sweep/summary.ts";
import { minutesTo95 } from "../policy-server/rehearsal/rehearsal.ts";
import { paceSchema } from "../policy-server/training/pace.ts";
import { Random } from "../protocol/random.ts";
import { actionComponents, observationNames, type Task } from "../protocol/task.ts";
import { type Actor, type Contender, ourContender } from "./gym/contender.ts";
import { type Choose, type Environment, openEnvironment } from "./gym/environment.ts";
import { pandaPickCube } from "./gym/panda-operator.ts";
import { pandaAction, pandaTeacher } from "./gym/panda-teacher.ts";
import { startPeer } from "./peers/peer.ts";
import { kept } from "./support/harness.ts";

const { values: flags } = parseArgs({
  options: {
    out: { type: "string", default: "bench/results/panda" },
    seeds: { type: "string", default: "1,2,3,4,5" },
    minutes: { type: "string", default: "4" },
    cubes: { type: "string", default: "fixed,random" },
    learners: { type: "string", default: "blend,hil-serl,dagger,imitation" },
  },
});
const [DEMOS, EPISODES, TICKS_PER_MINUTE, TICKS_PER_POINT] = [10, 40, 600, 300];
/** A point with this many failures is below 95%, and its other episodes are not run: a step costs ten milliseconds. */
const DECISIVE_FAILURES = 3;

type Entrant = Contender & { readonly collect?: Choose };
type Entry = {
  /** The method of ours whose number of updates it gets. */
  readonly pace: string;
  /** The fewest ticks between two trainings. */
  readonly round: number;
  start(task: Task, seed: number): Promise<Entrant> | Entrant;
};

function peer(venv: "hilserl" | "imitation", script: string, task: Task, seed: number): Entrant {
  const components = actionComponents(task);
  const sizes = { observations: observationNames(task).length, actions: components.length };
  const range = { low: components.map(({ min }) => min), high: components.map(({ max }) => max) };
  const python = startPeer(venv, script, { seed, ...sizes, ...range });
  // DAgger as published has no takeovers: the teacher labels every step, and the learner says whose action is executed.
  const collect: Choose = async (seen, earlier) => ({
    action: await python.call("mix", seen, pandaAction(earlier.at(-1)?.observation ?? seen)),
    driver: "human",
  });
  return {
    add: (episode) => python.call("add", episode),
    train: (updates) => python.call("train", updates),
    act: (observation, explores) => python.call("act", observation, explores),
    stop: () => python.stop(),
    ...(venv === "imitation" && { collect }),
  };
}

const ours = (name: string): Entry => ({ pace: name, round: 1, start: (...args) => ourContender(name, {}, ...args) });
const ENTRIES: Record<string, Entry> = {
  blend: ours("blend"),
  "hil-serl": { pace: "blend", round: 1, start: (...args) => peer("hilserl", "lerobot_hilserl.py", ...args) },
  dagger: ours("dagger"),
  // A round for each point of the curve; its default of 500 ticks would leave some points without one.
  imitation: { pace: "dagger", round: 250, start: (...args) => peer("imitation", "imitation_dagger.py", ...args) },
};

/** The fixed cube has one start, and a policy that does not explore does the same from it every time. */
async function successRate(environment: Environment, act: Actor, isFixed: boolean): Promise<number> {
  let [episodes, failures] = [0, 0];
  for (; episodes < (isFixed ? 1 : EPISODES) && failures < DECISIVE_FAILURES; episodes++) {
    const { episode } = await environment.play("run", async (seen) => ({
      action: await act(seen, false),
      driver: "policy",
    }));
    if (episode.reason !== "success") failures++;
  }
  return 1 - failures / episodes;
}

async function teach(entry: Entry, cube: string, seed: number): Promise<Finished["result"]> {
  const gym = pandaPickCube(cube === "random");
  const [robot, testBed] = await Promise.all([
    openEnvironment(gym, `training/${seed}`),
    openEnvironment(gym, `curve/${seed}`),
  ]);
  const [learner, random] = [await entry.start(robot.task, seed), new Random(seed, "operator")];
  const { updatesPerTick, warmupUpdates } = paceSchema.parse(parseSettings(findMethod(entry.pace), {}));
  const [budget, curve] = [Number(flags.minutes), [] as { operatorMinutes: number; successRate: number }[]];
  const count = { ticks: 0, trained: 0, human: 0, demosWon: 0 };
  const isOver = (): boolean =>
    curve.length * TICKS_PER_POINT >= budget * TICKS_PER_MINUTE || Number.isFinite(minutesTo95(curve, Infinity));
  for (let played = 0; !isOver(); played++) {
    const isDemo = played < DEMOS;
    const choose = learner.collect ?? pandaTeacher(random, isDemo ? undefined : learner.act);
    const { episode } = await robot.play(isDemo ? "demo" : "run", choose);
    count.ticks += episode.steps.length;
    count.human += episode.steps.filter(({ driver }) => driver === "human").length;
    count.demosWon += Number(isDemo && episode.reason === "success");
    // A point that fell within this episode is scored before the learner has seen any of it.
    while (!isOver() && (curve.length + 1) * TICKS_PER_POINT <= count.ticks) {
      curve.push({
        operatorMinutes: ((curve.length + 1) * TICKS_PER_POINT) / TICKS_PER_MINUTE,
        successRate: count.trained > 0 ? await successRate(testBed, learner.act, cube === "fixed") : 0,
      });
    }
    await learner.add(episode);
    if (isOver() || played < DEMOS - 1 || (!isDemo && count.ticks - count.trained < entry.round)) continue;
    await learner.train((isDemo ? warmupUpdates : 0) + updatesPerTick * (count.ticks - count.trained));
    count.trained = count.ticks;
  }
  await Promise.all([robot.close(), testBed.close(), learner.stop()]);
  return {
    minutesTo95: minutesTo95(curve, budget),
    operatorMinutes: budget,
    curve,
    humanShare: count.human / count.ticks,
    demosWon: count.demosWon,
  };
}

const finished: Finished[] = [];
for (const cube of flags.cubes.split(",")) {
  for (const learner of flags.learners.split(",")) {
    const entry = ENTRIES[learner];
    if (!entry) throw new Error(`There is no learner "${learner}". Choose from: ${Object.keys(ENTRIES).join(", ")}.`);
    for (const seed of flags.seeds.split(",").map(Number)) {
      const file = join(flags.out, `${cube},${learner},${flags.minutes},${seed}.json`);
      const result = await kept(file, () => teach(entry, cube, seed));
      finished.push({ run: { values: { cube, learner }, seed, flags: [] }, result });
    }
  }
}
const contenders = contendersOf(finished);
writeFileSync(join(flags.out, "curves.svg"), plotOf(contenders) ?? "");
console.log(`${markdownOf(contenders.map(rowOf))}\nThe curves are in ${join(flags.out, "curves.svg")}.`);
