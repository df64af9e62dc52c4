import { Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import type { Entry } from "../../../protocol/feedback.ts";
import { mean } from "../../../protocol/numbers.ts";
import { Random } from "../../../protocol/random.ts";
import { trained } from "../../../test/support/toy.ts";
import { datasetOf, type EpisodeSketch, feedbackOf, vectorTask } from "../fixtures/episodes.ts";
import { fitBradleyTerry } from "./bradley-terry.ts";
import { inferTaste } from "./inferred-taste.ts";

test("the posterior of one weight after three wins, a loss and a tie", () => {
  const posterior = fitBradleyTerry(Matrix.ones(5, 1), [1, 1, 1, 0, 0.5]);
  // w = 3.5 − 5 σ(w), and the curvature there is 1 + 5 σ (1 − σ).
  expect(posterior.mode.get(0, 0)).toBeCloseTo(0.4485, 3);
  const draws = posterior.draw(new Random(1), 4000);
  expect([draws.mean(), draws.variance()]).toEqual([expect.closeTo(0.4485, 3), expect.closeTo(0.457, 1)]);
});

const [EPISODES, STEPS] = [30, 6];
const isLiked = (episode: number) => episode % 3 === 0;

/** Every demo succeeds, and one in three swerves to the liked side. Every fifth answer is wrong, and the last ten demos are in none. */
function swerves(answers: number, extraValues = 0) {
  const random = new Random("swerves");
  const demos = Array.from({ length: EPISODES }, (_, episode): EpisodeSketch => {
    let x = 0;
    const observe = (at: number) => [x, at, ...Array.from({ length: extraValues }, (_, value) => x * Math.sin(value))];
    const steps = Array.from({ length: STEPS }, (_, at) => {
      const [observation, push] = [observe(at), (isLiked(episode) ? 0.6 : -0.6) + 0.1 * random.normal()];
      x += push;
      return { observation, action: [push], driver: "human" as const };
    });
    return { kind: "demo", steps, reason: "success", last: observe(STEPS) };
  });
  const data = datasetOf(vectorTask(2 + extraValues, 1), ...demos);
  const clip = (episode: number) => ({ episode: `${episode + 1}`, start: 0, end: STEPS });
  const entries = Array.from({ length: answers }, (_, at): Entry => {
    const [liked, other] = [3 * random.integer(0, 6), 3 * random.integer(0, 5) + random.integer(1, 2)];
    return { kind: "comparison", left: clip(liked), right: clip(other), choice: at % 5 === 4 ? "right" : "left" };
  });
  data.setFeedback(feedbackOf(...entries));
  return data;
}

test.each([0, 100])(
  "a taste carries over to demos that were never compared, among %d further values",
  (extraValues) => {
    const data = swerves(20, extraValues);
    const standings = inferTaste(data, { readsActions: false, members: 1 })!.standings(data.spans);
    const ofUnseen = (liked: boolean) => mean(standings.filter((_, at) => at >= 20 && isLiked(at) === liked))!;
    expect(ofUnseen(true)).toBeGreaterThan(0.4);
    expect(ofUnseen(false)).toBeLessThan(0.05);
  },
);

test("nothing is inferred from four comparisons, and the members come to agree on the liked side as answers come", () => {
  const dissenters = (answers: number) => {
    const { drawnShares } = inferTaste(swerves(answers), { readsActions: true, members: 100 })!;
    const ofEpisode = (episode: number, member: number) =>
      mean(Array.from({ length: STEPS }, (_, at) => drawnShares[100 * (episode * STEPS + at) + member]!))!;
    return [...Array(100).keys()].filter((member) => ofEpisode(21, member) < ofEpisode(22, member)).length;
  };
  expect(inferTaste(swerves(4), { readsActions: true, members: 1 })).toBeUndefined();
  expect(dissenters(5)).toBeGreaterThan(3);
  expect(dissenters(200)).toBeLessThanOrEqual(1);
});

test.each(["rank-game", "blend"])(
  "from logs alone, comparisons turn %s from the usual side to the liked one",
  async (method) => {
    const push = async (answers: number) =>
      (
        await trained([method, { width: 16, batch: 32 }, 400], swerves(answers), 1, (learner) => learner.act([[0, 0]]))
      )[0]![0]!;
    expect(await push(0)).toBeLessThan(0.1);
    expect(await push(20)).toBeGreaterThan(0.4);
  },
);
