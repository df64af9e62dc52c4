/** Our side of bench/speed.ts: the product's actor-critic, set to be the SAC that Stable-Baselines3 runs by default. */
import { z } from "zod";
import { actorCritic } from "../../policy-server/learning/actor-critic.ts";
import { datasetOf, vectorTask } from "../../policy-server/learning/fixtures.ts";
import { createLearner, type Learner } from "../../policy-server/learning/learner.ts";
import { defineMethod } from "../../policy-server/learning/method.ts";
import { drawMixture } from "../../policy-server/learning/sampling.ts";
import { replay } from "../../policy-server/learning/transitions.ts";
import { Random } from "../../protocol/random.ts";

export type Size = Readonly<Record<"observations" | "actions" | "width" | "batch" | "steps" | "threads", number>>;

const SAC = {
  depth: 2,
  layerNorm: false,
  critics: 2,
  subset: 2,
  criticUpdates: 1,
  discount: 0.99,
  learningRate: 3e-4,
  targetRate: 0.005,
  temperature: 1,
  targetEntropy: -1,
  entropyInTarget: true,
  actorValue: "min",
} as const;

export async function sacLearner(size: Size): Promise<{ learner: Learner; weights: number }> {
  const random = new Random("bench");
  const steps = Array.from({ length: size.steps }, () => ({
    observation: Array.from({ length: size.observations }, () => random.normal()),
    action: Array.from({ length: size.actions }, () => random.uniform(-1, 1)),
    driver: "policy" as const,
  }));
  const dataset = datasetOf(vectorTask(size.observations, size.actions), { steps, last: steps[0]!.observation });
  const transitions = replay(dataset, () => random.uniform(-1, 0));
  const algorithm = actorCritic(dataset, { ...SAC, width: size.width }, (draws) =>
    transitions.at(drawMixture(draws, size.batch, transitions.rows, [], 0)),
  );
  const method = defineMethod({
    name: "sac",
    summary: "Soft actor-critic",
    needs: ["rewards"],
    settings: z.strictObject({}),
    lacks: () => undefined,
    build: () => algorithm,
  });
  const { actor, critic } = algorithm.initialState(random);
  return {
    learner: await createLearner({ method, settings: {}, dataset, seed: 1, device: "cpu", threads: size.threads }),
    weights: actor.weights.data.length + critic.weights.data.length,
  };
}
