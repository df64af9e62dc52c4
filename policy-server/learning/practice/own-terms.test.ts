/** These methods can also learn by cloning, or from how episodes end. Here only their own term can teach them. */
import { expect, test } from "vitest";
import type { Settings } from "../../../protocol/policy.ts";
import { Random } from "../../../protocol/random.ts";
import { withPupil } from "../../../test/support/practice-toy.ts";
import { play, type Toy, trained } from "../../../test/support/toy.ts";
import { datasetOf, type EpisodeSketch, feedbackOf, vectorTask } from "../fixtures/episodes.ts";

const QUICK = { width: 16, batch: 32, cloneUpdates: 0 };
const IN_ROUNDS = { ...QUICK, roundSteps: 40, passes: 10, policyRate: 3e-3 };

/** One push, after which the state shows which way it went. Nothing pays before the time is up. */
const push: Toy = {
  horizon: 1,
  start: () => [0],
  step: (_, [action = 0]) => ({ next: [Math.sign(action)], reward: 0 }),
};

async function firstAction(method: string, settings: Settings, toy: Toy, demos: EpisodeSketch[], updates: number) {
  const data = datasetOf(vectorTask(1, 1), ...demos);
  return withPupil({ method, settings, toy, data, seed: 1 }, async (pupil) => {
    await pupil.practise(12, 40, updates);
    return (await pupil.learner.act([[0]]))[0]![0]!;
  });
}

test.each([1, -1])("loki follows the reward to the side %d", async (side) => {
  const paid: Toy = {
    ...push,
    step: (_, [action = 0]) => ({ next: [0], ends: side * action > 0 ? "success" : "failure" }),
  };
  expect(side * (await firstAction("loki", { ...IN_ROUNDS, imitationRounds: 0 }, paid, [], 12))).toBeGreaterThan(0.2);
});

test.each(["thor", "aggrevated"])(
  "%s goes where its teacher would do well, though no attempt is ever paid",
  async (method) => {
    const demos = [1, -1].flatMap((side) =>
      new Array<EpisodeSketch>(40).fill({
        kind: "demo",
        steps: [{ observation: [side], action: [0], driver: "human" }],
        reason: side > 0 ? "success" : "failure",
      }),
    );
    const settings = { ...IN_ROUNDS, imitationRounds: 0, oracleRounds: 1, fitUpdates: 150, learningRate: 0.01 };
    expect(await firstAction(method, settings, push, demos, 162)).toBeGreaterThan(0.2);
  },
);

const shown = (): Promise<EpisodeSketch[]> => {
  const random = new Random("shown");
  return play(push, (seen) => seen.map(() => [0.6 + 0.1 * random.normal()]), 40, "demo");
};

test("asaf makes its attempts like the demos", async () => {
  expect(await firstAction("asaf", { ...IN_ROUNDS, window: 1 }, push, await shown(), 12)).toBeGreaterThan(0.2);
});

test("eril learns to value where the demos go, and goes there", async () => {
  const own = { cloningWeight: 0, criticUpdates: 0, kappa: 1, eta: 10, inverseUpdates: 40, forwardUpdates: 40 };
  const settings = { ...QUICK, ...own, learningRate: 0.01, policyRate: 3e-3 };
  expect(await firstAction("eril", settings, push, await shown(), 80)).toBeGreaterThan(0.2);
});

test("soil-tdm moves as the demos do", async () => {
  const settings = { width: 16, batch: 32, densityUpdates: 100, learningRate: 0.01 };
  expect(await firstAction("soil-tdm", settings, push, await shown(), 40)).toBeGreaterThan(0.2);
});

test("blend avoids what is taken over, with nothing to copy", async () => {
  const random = new Random("takeovers");
  const runs = Array.from({ length: 100 }, (): EpisodeSketch => {
    const first = { observation: [0], action: [random.uniform(-1, 1)], driver: "policy" } as const;
    return {
      steps: [first, { observation: [1], action: [0], driver: first.action[0] < 0 ? "human" : "policy" }],
      reason: "success",
    };
  });
  const settings = { width: 16, batch: 32, cloning: 0, earlyCloning: 0, learningRate: 0.01 };
  const [[action]] = await trained(["blend", settings, 300], datasetOf(vectorTask(1, 1), ...runs), 1, (learner) =>
    learner.act([[0]]),
  );
  expect(action).toBeGreaterThan(0.2);
});

test("ollie's policy stays as it is until its critic is fitted, wherever practice goes", async () => {
  const walk = (from: number): Toy => ({ horizon: 5, start: () => [from], step: ([x = 0]) => ({ next: [x + 1] }) });
  const data = datasetOf(
    vectorTask(1, 1),
    ...(await play(walk(0), (seen) => seen.map(([x = 0]) => [x / 5]), 4, "demo")),
  );
  data.setFeedback(feedbackOf({ kind: "mark", episode: "1", mark: "good" }));
  const settings = { width: 16, batch: 32, classifierUpdates: 50, offlineUpdates: 50 };
  await withPupil({ method: "ollie", settings, toy: walk(50), data, seed: 1 }, async (pupil) => {
    await pupil.learner.update(100);
    const before = await pupil.learner.act([[0], [4]]);
    await pupil.practise(2, 4, 20);
    expect(await pupil.learner.act([[0], [4]])).toEqual(before);
  });
});
