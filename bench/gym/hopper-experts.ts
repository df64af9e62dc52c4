/** Hopper's experts: snapshots of one run of soft actor-critic on the task's own reward, which no contender sees. */
import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { loadModel } from "../../policy-server/engine/inference.ts";
import { Dataset } from "../../policy-server/learning/data/dataset.ts";
import { addEpisode } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner } from "../../policy-server/learning/learner.ts";
import { mean } from "../../protocol/numbers.ts";
import { Random } from "../../protocol/random.ts";
import { sacOn } from "../peers/reins-sac.ts";
import { type Actor, actorOf } from "./contender.ts";
import { type Environment, openEnvironment } from "./environment.ts";

export const HOPPER = { id: "Hopper-v5" };
/** The returns of D4RL's random and expert policies, which are 0% and 100%. */
const [RANDOM_RETURN, EXPERT_RETURN] = [-20.272305, 3234.3];
export const LEVELS = [15, 40];
const SAC = { width: 128, batch: 128, critics: 2, layerNorm: true, learningRate: 1e-3, temperature: 0.2 };
const [ROUND_STEPS, ROUNDS_PER_SCORE, MOST_STEPS, GOOD_ENOUGH] = [1000, 4, 400_000, 95];

export const expertFile = (folder: string, name: number | "reference" | "critic"): string =>
  join(folder, `${name}.onnx`);

/** The mean return of `episodes`, in per cent of D4RL's expert. */
export async function normalisedReturn(environment: Environment, act: Actor, episodes: number): Promise<number> {
  const returns: number[] = [];
  while (returns.length < episodes) {
    const { rewards } = await environment.play("run", async (seen) => ({
      action: await act(seen, false),
      driver: "policy",
    }));
    returns.push(rewards.reduce((sum, reward) => sum + reward));
  }
  return (100 * (mean(returns)! - RANDOM_RETURN)) / (EXPERT_RETURN - RANDOM_RETURN);
}

/** Keeps the snapshot nearest to each level, and the best one with its critic. It does nothing if they are there. */
export async function trainExperts(folder: string): Promise<void> {
  if (existsSync(expertFile(folder, "critic"))) return;
  const environment = await openEnvironment(HOPPER, "experts");
  const [dataset, rewards, random] = [new Dataset(environment.task), [] as number[], new Random("experts")];
  const { method } = sacOn(dataset, SAC, ({ start }, index) => rewards[start + index]!);
  const learner = await createLearner({ method, settings: {}, dataset, seed: 1, device: "cpu", threads: 1 });
  const snapshots: { score: number; policy: Uint8Array; critic: Uint8Array }[] = [];
  for (let round = 1; dataset.steps < MOST_STEPS && (snapshots.at(-1)?.score ?? 0) < GOOD_ENOUGH; round++) {
    const policy = await learner.exportPolicy();
    const model = await loadModel(policy);
    const act = actorOf(model, environment.task, random);
    if (round % ROUNDS_PER_SCORE === 0) {
      let score = await normalisedReturn(environment, act, 2);
      // Only a snapshot that may be kept is worth a closer look.
      if (score > GOOD_ENOUGH || LEVELS.some((level) => Math.abs(score - level) < level / 5))
        score = await normalisedReturn(environment, act, 10);
      snapshots.push({ score, policy, critic: (await learner.exportAssessor())! });
      console.error(`Experts: ${score.toFixed(0)}% after ${dataset.steps} steps`);
    }
    while (dataset.steps < learner.updates + ROUND_STEPS) {
      const played = await environment.play("run", async (seen) => ({
        action: await act(seen, true),
        driver: "policy",
      }));
      addEpisode(dataset, played.episode);
      rewards.push(...played.rewards);
    }
    await model.dispose();
    await learner.update(dataset.steps - learner.updates);
  }
  await Promise.all([environment.close(), learner.dispose()]);

  const nearest = (level: number): (typeof snapshots)[number] =>
    snapshots.reduce((a, b) => (Math.abs(b.score - level) <= Math.abs(a.score - level) ? b : a));
  await mkdir(folder, { recursive: true });
  for (const level of LEVELS) await writeFile(expertFile(folder, level), nearest(level).policy);
  await writeFile(expertFile(folder, "reference"), nearest(200).policy);
  await writeFile(expertFile(folder, "critic"), nearest(200).critic);
}
