/** Either side of bench/speed/blend.ts. It is copied into the earlier commit, so it uses only what that has too. */
import { createInterface } from "node:readline";
import { datasetOf, vectorTask } from "../../policy-server/learning/fixtures/episodes.ts";
import { createLearner } from "../../policy-server/learning/learner.ts";
import { findMethod } from "../../policy-server/learning/registry.ts";
import { Random } from "../../protocol/random.ts";

const [OBSERVATIONS, ACTIONS, EPISODES, TICKS] = [14, 4, 50, 100];

const random = new Random("bench");
// Ten demos, and then runs that each end with a takeover.
const episodes = Array.from({ length: EPISODES }, (_, episode) => ({
  kind: episode < 10 ? ("demo" as const) : ("run" as const),
  reason: "success" as const,
  steps: Array.from({ length: TICKS }, (_, tick) => ({
    observation: Array.from({ length: OBSERVATIONS }, () => random.normal()),
    action: Array.from({ length: ACTIONS }, () => random.uniform(-1, 1)),
    driver: episode < 10 || tick > 0.7 * TICKS ? ("human" as const) : ("policy" as const),
  })),
}));
const learner = await createLearner({
  ...{ method: findMethod("blend"), settings: {}, dataset: datasetOf(vectorTask(OBSERVATIONS, ACTIONS), ...episodes) },
  ...{ seed: 1, device: "cpu", threads: Number(process.argv[2]) },
});
for await (const line of createInterface(process.stdin)) {
  const [, updates] = JSON.parse(line) as ["seconds", number];
  const start = performance.now();
  await learner.update(updates);
  console.log((performance.now() - start) / 1000);
}
await learner.dispose();
