/** The product's actor-critic as plain SAC, by default with the settings of Stable-Baselines3. */
import { z } from "zod";
import { actorCritic, type ActorCriticOptions } from "../../policy-server/learning/models/actor-critic.ts";
import type { Dataset, Span } from "../../policy-server/learning/data/dataset.ts";
import { datasetOf, vectorTask } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner, type Learner } from "../../policy-server/learning/learner.ts";
import { defineMethod, type Method } from "../../policy-server/learning/method.ts";
import { drawMixture } from "../../policy-server/learning/data/sampling.ts";
import { replay } from "../../policy-server/learning/data/transitions.ts";
import { Random } from "../../protocol/random.ts";

type Shape = Readonly<Record<"width" | "batch" | "critics", number>>;
export type Size = Shape & Readonly<Record<"observations" | "actions" | "steps" | "threads", number>>;

const SAC = {
  depth: 2,
  layerNorm: false,
  criticUpdates: 1,
  discount: 0.99,
  learningRate: 3e-4,
  targetRate: 0.005,
  temperature: 1,
  targetEntropy: -1,
  entropyInTarget: true,
  actorValue: "min",
} as const;

/** Its assessor gives Q(s, a) as `value`. */
export function sacOn(
  dataset: Dataset,
  options: Shape & Partial<ActorCriticOptions>,
  rewardAt: (span: Span, index: number) => number,
): { method: Method; weights: number } {
  const transitions = dataset.derived(() => replay(dataset, rewardAt));
  const core = actorCritic(dataset, { ...SAC, subset: options.critics, ...options }, (draws) =>
    transitions().at(drawMixture(draws, options.batch, transitions().rows, [], 0)),
  );
  const algorithm: typeof core = {
    ...core,
    assess: (state, { observation, action }) => ({ value: core.value(state, observation, action) }),
  };
  const method = defineMethod({
    name: "sac",
    summary: "Soft actor-critic",
    needs: ["rewards"],
    settings: z.strictObject({}),
    lacks: () => undefined,
    build: () => algorithm,
  });
  const { actor, critic } = core.initialState(new Random("count"));
  return { method, weights: actor.weights.data.length + critic.weights.data.length };
}

/** Our side of bench/speed/sac.ts, on random data. */
export async function sacLearner(size: Size, layerNorm: boolean): Promise<{ learner: Learner; weights: number }> {
  const random = new Random("bench");
  const steps = Array.from({ length: size.steps }, () => ({
    observation: Array.from({ length: size.observations }, () => random.normal()),
    action: Array.from({ length: size.actions }, () => random.uniform(-1, 1)),
    driver: "policy" as const,
  }));
  const dataset = datasetOf(vectorTask(size.observations, size.actions), { steps, last: steps[0]!.observation });
  const { method, weights } = sacOn(dataset, { ...size, layerNorm, clonesFirst: layerNorm }, () =>
    random.uniform(-1, 0),
  );
  const learner = await createLearner({ method, settings: {}, dataset, seed: 1, device: "cpu", threads: size.threads });
  return { learner, weights };
}
