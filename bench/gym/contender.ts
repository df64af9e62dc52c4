import { explored } from "../../policy-server/policy/exploration.ts";
import { arrayOf } from "../../policy-server/engine/arrays.ts";
import { loadModel, type Model } from "../../policy-server/engine/inference.ts";
import { Dataset } from "../../policy-server/learning/data/dataset.ts";
import { addEpisode } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner } from "../../policy-server/learning/learner.ts";
import { findMethod } from "../../policy-server/learning/registry.ts";
import { Random } from "../../protocol/random.ts";
import { actionComponents, type Task } from "../../protocol/task.ts";
import type { Played } from "./environment.ts";

export type Actor = (observation: number[], explores: boolean) => Promise<number[]>;

/** A learner, ours or a peer's. */
export type Contender = {
  add(episode: Played): Promise<void> | void;
  /** Makes the updates, after which `act` uses the new weights. */
  train(updates: number): Promise<void>;
  readonly act: Actor;
  stop(): Promise<void> | void;
};

/** Runs an exported policy, and explores as a station does. */
export function actorOf(model: Model, task: Task, random: Random): Actor {
  const components = actionComponents(task);
  return async (observation, explores) => {
    const { action, spread } = await model.run({ observation: arrayOf(observation, [1, observation.length]) });
    return explored({ action: [...action!], spread: explores && spread ? [...spread] : undefined }, components, random);
  };
}

/** One of Reins's methods, acting through its exported ONNX policy. */
export async function ourContender(
  name: string,
  settings: Record<string, unknown>,
  task: Task,
  seed: number,
): Promise<Contender> {
  const [dataset, random] = [new Dataset(task), new Random(seed, "exploration")];
  const learner = await createLearner({ method: findMethod(name), settings, dataset, seed, device: "cpu", threads: 1 });
  let model: Model | undefined;
  let actor: Actor | undefined;
  return {
    add: (episode) => addEpisode(dataset, episode),
    async train(updates) {
      await learner.update(updates);
      await model?.dispose();
      model = await loadModel(await learner.exportPolicy());
      actor = actorOf(model, task, random);
    },
    act: (observation, explores) => actor!(observation, explores),
    stop: async () => void (await Promise.all([model?.dispose(), learner.dispose()])),
  };
}
