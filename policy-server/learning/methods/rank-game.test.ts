import * as tf from "@tensorflow/tfjs";
import { describe, expect, onTestFinished, test } from "vitest";
import type { EndReason } from "../../../protocol/episode.ts";
import type { Entry } from "../../../protocol/feedback.ts";
import { Random } from "../../../protocol/random.ts";
import { arrayOf } from "../../engine/arrays.ts";
import { evaluate } from "../../engine/eager.ts";
import { loadModel } from "../../engine/inference.ts";
import type { Dataset } from "../data/dataset.ts";
import { datasetOf, feedbackOf, oneHot, vectorTask, type EpisodeSketch } from "../fixtures/episodes.ts";
import { createLearner, type Learner } from "../learner.ts";
import type { Use } from "../method.ts";
import { rankedStretches } from "../data/ranked-stretches.ts";
import { GAP, rankGame, rankingLoss } from "./rank-game.ts";

async function trained(dataset: Dataset, changes: object, updates: number, use?: Use): Promise<Learner> {
  const settings = { width: 16, batch: 32, blur: 0, ...changes };
  const learner = await createLearner({ method: rankGame, settings, dataset, seed: 1, use, device: "cpu", threads: 1 });
  onTestFinished(() => learner.dispose());
  await learner.update(updates);
  return learner;
}

/** What the exported assessor makes of staying in each state. */
async function assess(learner: Learner, states: number[][]): Promise<Record<string, Float32Array>> {
  const model = await loadModel((await learner.exportAssessor())!);
  onTestFinished(() => model.dispose());
  const observation = arrayOf(states.flat(), [states.length, states[0]!.length]);
  const action = arrayOf(new Float32Array(states.length), [states.length, 1]);
  return model.run({ observation, action, next: observation });
}

function reviewed(data: Dataset, ...entries: Entry[]): Dataset {
  data.setFeedback(feedbackOf(...entries));
  return data;
}

const sameBytes = (a: Uint8Array, b: Uint8Array) => Buffer.compare(a, b) === 0;

describe("a table of five rewards, fitted to A < B = C < D", () => {
  const EPISODES = { A: [0, 0, 1, 1], B: [1, 2], C: [2, 2, 2, 3], D: [3, 4] };
  const BEST = [0, 2.5, 5, 8.3333, 10];
  const stateAt = Object.values(EPISODES).flat();
  const ranked = (...groups: string[][]) =>
    reviewed(
      datasetOf(
        vectorTask(5, 1),
        ...Object.entries(EPISODES).map(([id, states]) => ({
          id,
          steps: states.map((state) => ({ observation: oneHot(state, 5), action: [0], driver: "policy" as const })),
        })),
      ),
      { kind: "ranking", groups },
    );
  const tied = () => ranked(["D"], ["B", "C"], ["A"]);

  const lossOn = (table: tf.Tensor, states: number[], target: number) =>
    rankingLoss(table.gather(states).reshape([-1, 1]), { target: tf.scalar(target), weight: tf.scalar(1) });

  /** The loss is a parabola in each entry, so two slopes give its lowest point. */
  function minimiser(data: Dataset): number[] {
    const slope = tf.grad((table) =>
      tf.addN(
        rankedStretches(data).map(({ start, length, comparisons, share }) =>
          lossOn(table, stateAt.slice(start, start + length), GAP * share).mul(comparisons),
        ),
      ),
    );
    const { best } = evaluate(() => {
      const [atZero, atTen] = [slope(tf.zeros([5])), slope(tf.fill([5], 10))];
      return { best: atZero.div(atZero.sub(atTen)).mul(10) };
    });
    return Array.from(best!.data, (value) => +value.toFixed(4) + 0);
  }

  test("has the targets 0, 5, 5 and 10, and the exact minimiser", () => {
    const stretches = rankedStretches(tied()).sort((a, b) => a.start - b.start);
    expect(stretches.map(({ share }) => GAP * share)).toEqual([0, 5, 5, 10]);
    expect(minimiser(tied())).toEqual(BEST);
    expect(minimiser(ranked(["D"], ["C"], ["B"], ["A"]))).toEqual([0, 1.6667, 5.3333, 8.8889, 10]);
  });

  test("loses 21.875 on the average pair there", () => {
    const { A, B, C, D } = EPISODES;
    const pairs = [A, B, C].flatMap((worse, at) => [B, C, D].slice(at).map((better) => [worse, better] as const));
    const { loss } = evaluate(() => {
      const table = tf.tensor1d(minimiser(tied()));
      const losses = pairs.map(([worse, better]) => {
        const y = worse === B && better === C ? 0.5 : 1;
        return lossOn(table, worse, GAP * (1 - y)).add(lossOn(table, better, GAP * y));
      });
      return { loss: tf.stack(losses).mean() };
    });
    expect(loss!.data[0]).toBeCloseTo(21.875, 3);
  });

  test("is what the whole method learns, with no demo", async () => {
    const table = { depth: 0, members: 1, snippet: 1, weightDecay: 0, batch: 256, learningRate: 0.003 };
    const states = BEST.map((_, state) => oneHot(state, 5));
    const { reward } = await assess(await trained(tied(), table, 500), states);
    BEST.forEach((best, state) => expect(Math.abs(reward![state]! - best)).toBeLessThan(0.35));
  });
});

test("the snippet term lets errors within a snippet cancel", () => {
  const { steps, snippets } = evaluate(() => {
    const rewards = tf.tensor2d([[0], [2], [3], [3]]);
    const rows = { target: tf.ones([4, 1]), weight: tf.ones([4, 1]) };
    return { steps: rankingLoss(rewards, rows), snippets: rankingLoss(rewards, rows, 2) };
  });
  expect([steps!.data[0], snippets!.data[0]]).toEqual([2.5, 2]);
});

describe("where a push to the right ends the episode, and any other stalls", () => {
  /** The marks praise the wrong thing: stalling if the end is a success, and the end if it is a crash. */
  function tempting(reason: EndReason): Dataset {
    const random = new Random("pushes");
    const push = (sign: number) => ({ observation: [0], action: [sign * random.uniform()], driver: "policy" as const });
    const stalls = Array.from({ length: 5 }, () => ({ steps: Array.from({ length: 8 }, () => push(-1)), last: [0] }));
    const ends = Array.from({ length: 20 }, () => ({ steps: [push(1)], last: [1], reason }));
    const data = datasetOf(vectorTask(1, 1), ...stalls, ...ends);
    const marks = data.spans.map(({ id, reason: end }): Entry => {
      return { kind: "mark", episode: id, mark: (end === "timeout") === (reason === "success") ? "good" : "bad" };
    });
    return reviewed(data, ...marks);
  }

  test.each([
    ["success", 1],
    ["failure", -1],
    ["estop", -1],
  ] as const)("a reward that tempts it the other way does not win over %s", async (reason, side) => {
    const learner = await trained(tempting(reason), { demoActions: false, learningRate: 0.01 }, 400);
    const { reward, value } = await assess(learner, [[0], [1]]);
    expect(side * (reward![0]! - reward![1]!)).toBeGreaterThan(3);
    expect(side * (await learner.act([[0]]))[0]![0]!).toBeGreaterThan(0.2);
    // k for ever, or the reward of stalling for ever.
    expect(Math.abs(value![0]! - (side > 0 ? GAP : reward![0]!) / (1 - 0.8))).toBeLessThan(3);
  });
});

describe("on a line, with a demo that goes right", () => {
  function drive(actions: readonly number[], kind: "demo" | "run"): EpisodeSketch {
    let x = 0;
    const driver = kind === "demo" ? "human" : "policy";
    const steps = actions.map(
      (action) => ({ observation: [(x += action) - action], action: [action], driver }) as const,
    );
    return { kind, steps, last: [x], reason: kind === "demo" ? "success" : "timeout" };
  }
  const demo = drive([1, 1, 1, 1], "demo");
  const random = new Random("runs");
  const wander = (reach: number, steps: number) =>
    Array.from({ length: 200 / steps }, () => {
      const actions = Array.from({ length: steps }, () => random.uniform(-reach, reach));
      return drive(actions, "run");
    });
  const [runs, timidRuns] = [wander(1, 8), wander(0.2, 20)];
  const logs = (...episodes: EpisodeSketch[]) => datasetOf(vectorTask(1, 1), ...episodes);
  const ranking: Entry = { kind: "ranking", groups: [["1"], ["2"], ["3"]] };

  test.each(["online", "offline"] as const)("demoActions=false never reads the demo's actions, %s", async (use) => {
    const scrambled = { ...demo, steps: demo.steps.map((step, at) => ({ ...step, action: [Math.sin(at)] })) };
    const isSame = async (demoActions: boolean) => {
      const learned = async (first: EpisodeSketch) =>
        (await trained(reviewed(logs(first, ...runs), ranking), { demoActions, blur: 2 }, 10, use)).checkpoint();
      return sameBytes(await learned(demo), await learned(scrambled));
    };
    expect(await isSame(false)).toBe(true);
    expect(await isSame(true)).toBe(false);
  });

  test.each([
    { leader: "reward", loss: "auto" },
    { leader: "policy", loss: "vanilla" },
  ])("with the $leader leading and the $loss loss, it follows the demo's states", async (variant) => {
    const learner = await trained(logs(demo, ...runs), { ...variant, demoActions: false, learningRate: 0.01 }, 300);
    expect((await learner.act([[0]]))[0]![0]).toBeGreaterThan(0.3);
  });

  test("only the preference loss hears the answers", async () => {
    const hears = async (loss: string) => {
      const learned = async (...groups: string[][]) =>
        (await trained(reviewed(logs(demo, ...runs), { kind: "ranking", groups }), { loss }, 3)).exportAssessor();
      return !sameBytes((await learned(["2"], ["3"]))!, (await learned(["3"], ["2"]))!);
    };
    expect([await hears("auto"), await hears("preference")]).toEqual([false, true]);
  });

  test("offline it stays near the logged actions, unless the setting says otherwise", async () => {
    const push = async (use: Use, policyStep: string) => {
      const settings = { demoActions: false, learningRate: 0.01, cloningWeight: 10, demoShare: 0, policyStep };
      return (await (await trained(logs(demo, ...timidRuns), settings, 200, use)).act([[0]]))[0]![0]!;
    };
    const offline = await push("offline", "auto");
    expect(offline).toBeGreaterThan(0);
    expect(offline).toBeLessThan(0.2);
    expect(await push("online", "offline")).toBe(offline);
    expect(await push("offline", "online")).toBeGreaterThan(0.3);
  });

  test("teaching can go on from what was trained offline", async () => {
    const online = await trained(logs(demo), {}, 0, "online");
    await online.restore(await (await trained(logs(demo), {}, 3, "offline")).checkpoint());
    await online.update(1);
    expect(online.updates).toBe(4);
  });

  test("the reward is the members' mean, and they disagree most far from the data", async () => {
    const { reward, rewards } = await assess(await trained(logs(demo, ...runs), { members: 4 }, 300), [[0], [-9]]);
    const [near, far] = [rewards!.subarray(0, 4), rewards!.subarray(4)];
    expect(rewards).toHaveLength(8);
    expect(near.reduce((a, b) => a + b) / 4).toBeCloseTo(reward![0]!, 4);
    expect(Math.max(...far) - Math.min(...far)).toBeGreaterThan(2 * (Math.max(...near) - Math.min(...near)));
  });

  test("either a demo or an answer is enough, and what is missing is named", () => {
    expect(rankGame.lacks(logs(demo), {})).toBeUndefined();
    expect(rankGame.lacks(reviewed(logs(...runs), ranking), {})).toBeUndefined();
    expect(rankGame.lacks(logs(...runs), {})).toMatch(/needs a demo or a comparison/);
    expect(rankGame.lacks(logs({ ...demo, reason: "failure" }), {})).toMatch(/needs a demo or a comparison/);
    expect(rankGame.lacks(reviewed(logs(...runs), ranking), { loss: "auto" })).toMatch(/a demo for the auto loss/);
    expect(rankGame.lacks(logs({ kind: "demo", steps: demo.steps.slice(0, 1) }), {})).toMatch(/more than one step/);
  });
});
