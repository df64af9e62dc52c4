/**
 * RLIF's Table 1 (Luo et al. 2024) on Gymnasium's Hopper, with a smaller budget. The judge is a strong
 * policy's critic, and a weak expert gives the demos and does the driving. What is finished stays in --out.
 */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { arrayOf } from "../policy-server/engine/arrays.ts";
import { loadModel, type Model } from "../policy-server/engine/inference.ts";
import { findMethod, parseSettings } from "../policy-server/learning/registry.ts";
import { paceSchema } from "../policy-server/training/pace.ts";
import { Random } from "../protocol/random.ts";
import { type Actor, actorOf, ourContender } from "./gym/contender.ts";
import { type Choose, type Environment, openEnvironment, type Played } from "./gym/environment.ts";
import { expertFile, HOPPER, LEVELS, normalisedReturn, trainExperts } from "./gym/hopper-experts.ts";
import { kept, printTable, spread } from "./support/harness.ts";

const { values: flags } = parseArgs({
  options: {
    out: { type: "string", default: "bench/results/hopper" },
    seeds: { type: "string", default: "1,2,3" },
    steps: { type: "string", default: "50000" },
  },
});
const [DEMOS, ROUND_STEPS, EPISODES] = [50, 500, 20];
const INTERVENER = { alpha: 0.97, beta: 0.95, steps: 4 };
/** The first updates are on the demos alone. After these, each method keeps its default pace. */
const METHODS = {
  // The paper's one buffer, discount, step size and critic updates. Its networks of width 256 would take too long on a CPU.
  rlif: { firstUpdates: 2000, settings: { humanShare: 0, discount: 0.99, learningRate: 3e-4, criticUpdates: 15 } },
  dagger: { firstUpdates: 10_000, settings: {} },
  bc: { firstUpdates: 10_000, settings: {} },
};
const experts = join(flags.out, "experts");
const modelOf = async (name: Parameters<typeof expertFile>[1]): Promise<Model> =>
  loadModel(await readFile(expertFile(experts, name)));

/** Takes over with probability β if α Q_ref(s, π_ref(s)) > Q_ref(s, a), and otherwise with 1 − β (Eq. A.2). */
function intervener(policy: Actor, expert: Actor, reference: Actor, critic: Model, random: Random): Choose {
  let left = 0;
  return async (seen, earlier) => {
    if (earlier.length === 0) left = 0;
    if (left-- > 0) return { action: await expert(seen, false), driver: "human" };
    const action = await policy(seen, true);
    const observation = arrayOf([...seen, ...seen], [2, seen.length]);
    const both = arrayOf([...(await reference(seen, false)), ...action], [2, action.length]);
    const [best, own] = (await critic.run({ observation, action: both, next: observation })).value!;
    const isWorse = INTERVENER.alpha * best! > own!;
    left = random.uniform() < (isWorse ? INTERVENER.beta : 1 - INTERVENER.beta) ? INTERVENER.steps : 0;
    return { action, driver: "policy" };
  };
}

async function scored(seed: number, actorFor: (environment: Environment) => Actor): Promise<number> {
  const environment = await openEnvironment(HOPPER, `evaluation/${seed}`);
  return normalisedReturn(environment, actorFor(environment), EPISODES).finally(() => environment.close());
}

async function demosOf(level: number, seed: number): Promise<Played[]> {
  const [environment, demos] = [await openEnvironment(HOPPER, `demos/${seed}`), [] as Played[]];
  const expert = actorOf(await modelOf(level), environment.task, new Random());
  const drive: Choose = async (seen) => ({ action: await expert(seen, false), driver: "human" });
  while (demos.length < DEMOS) demos.push((await environment.play("demo", drive)).episode);
  await environment.close();
  return demos;
}

async function teach(method: keyof typeof METHODS, level: number, seed: number): Promise<number> {
  const { updatesPerTick } = paceSchema.parse(parseSettings(findMethod(method), {}));
  const [environment, random] = [await openEnvironment(HOPPER, `training/${seed}`), new Random(seed, "operator")];
  const expert = actorOf(await modelOf(level), environment.task, random);
  const reference = actorOf(await modelOf("reference"), environment.task, random);
  const learner = await ourContender(method, METHODS[method].settings, environment.task, seed);
  for (const demo of await demosOf(level, seed)) await learner.add(demo);
  await learner.train(METHODS[method].firstUpdates);
  const choose = intervener(learner.act, expert, reference, await modelOf("critic"), random);
  for (let left = method === "bc" ? 0 : Number(flags.steps); left > 0;) {
    const drivers: string[] = [];
    while (drivers.length < ROUND_STEPS) {
      const { episode } = await environment.play("run", choose);
      await learner.add(episode);
      drivers.push(...episode.steps.map(({ driver }) => driver));
    }
    await learner.train(updatesPerTick * drivers.length);
    left -= drivers.length;
  }
  const end = await scored(seed, () => learner.act);
  await Promise.all([environment.close(), learner.stop()]);
  return end;
}

await trainExperts(experts);
const seeds = flags.seeds.split(",").map(Number);
const rows = [];
for (const level of ["reference", ...LEVELS] as const) {
  const model = await modelOf(level);
  const alone = await kept(join(flags.out, `${level}.json`), () =>
    scored(0, ({ task }) => actorOf(model, task, new Random())),
  );
  const cells = [];
  for (const method of ["rlif", "dagger", "bc"] as const) {
    const runs = [];
    for (const seed of level === "reference" ? [] : seeds) {
      const file = join(flags.out, `weak,${method},${level},${flags.steps},${seed}.json`);
      runs.push(await kept(file, () => teach(method, level as number, seed)));
    }
    cells.push(spread(runs, 0));
  }
  rows.push([level, alone.toFixed(0), ...cells]);
}
printTable(["Expert", "Alone", "rlif", "dagger", "bc"], rows);
