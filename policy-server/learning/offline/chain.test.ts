import { expect, test } from "vitest";
import { Random } from "../../../protocol/random.ts";
import { datasetOf, driversOf, type EpisodeSketch, feedbackOf, vectorTask } from "../fixtures/episodes.ts";
import { recommend } from "../recommendation.ts";
import { Chain } from "./chain.ts";
import { rewardedReplay, rewardLack } from "../data/rewards.ts";

const episode = (drivers: string, reason: EpisodeSketch["reason"], reward: number | null = null): EpisodeSketch => ({
  steps: driversOf(drivers).map((driver, at) => ({ observation: [at], action: [0], driver, reward })),
  kind: drivers.includes("P") ? "run" : "demo",
  last: [drivers.length],
  reason,
});
const logs = (...episodes: EpisodeSketch[]) => datasetOf(vectorTask(1, 1), ...episodes);

test("an ended episode waits in its absorbing state, and one that timed out does not", () => {
  const data = logs(episode("HH", "success"), episode("HHHH", "timeout"), episode("HHH", "failure"));
  const chain = new Chain(data, rewardedReplay(data, "success"), 0.5);
  const { state, next, reward, share } = chain.draw(new Random(1), chain.pool(), 400);
  // Nine steps, and with L = 4 + 2, four ticks after the success and three after the failure.
  expect([400 * share.data[0]!, ...share.data.slice(400)]).toEqual(
    [9, 4, 3].map((ticks) => expect.closeTo(ticks / 16, 5)),
  );
  expect([...reward.data.slice(399)]).toEqual([0, 1, 0]);
  for (const states of [state, next]) expect([...states.data.slice(800)]).toEqual([0, 1, 0, -1]);
  const endings = [...next.data.slice(0, 800)].filter((_, at) => at % 2 === 1);
  for (const ending of [1, -1]) expect(endings.filter((each) => each === ending).length / 400).toBeCloseTo(1 / 9, 1);
});

test("IGI draws starts from all through the episodes, and otherwise they are first steps", () => {
  const data = logs(episode("HHH", "timeout"));
  const chain = new Chain(data, rewardedReplay(data, "success"), 0.5);
  const shares = (kind: "first" | "igi") => {
    const rows = [...chain.starts(kind, 0.5).rows.draw(new Random(1), 4000)];
    return [0, 1, 2].map((row) => rows.filter((drawn) => drawn === row).length / 4000);
  };
  expect(shares("first")).toEqual([1, 0, 0]);
  expect(shares("igi")).toEqual([0.517, 0.25, 0.233].map((share) => expect.closeTo(share, 1)));
});

test("each reward, and what is missing for it", () => {
  const data = logs(episode("PPHP", "timeout", 8));
  expect(rewardedReplay(data, "takeovers")).toMatchObject({
    rewards: Float32Array.of(-0, -1, -0, -0),
    won: 0,
    lost: -1,
  });
  expect(rewardedReplay(data, "auto")).toMatchObject({ rewards: Float32Array.of(1, 1, 1, 0), won: 0, lost: 0 });
  expect(rewardLack("cde", data, "success")).toMatch(/^cde needs an episode that ended in success/);
  expect(rewardLack("cde", logs(episode("HH", "success")), "takeovers")).toMatch(/^cde needs a takeover/);
  expect(rewardLack("cde", logs(episode("HH", "success")), "task")).toMatch(
    /^cde needs episodes with the task's own reward/,
  );
});

test("the recommended method follows the feedback", () => {
  const demos = (count: number, reason: EpisodeSketch["reason"]) =>
    new Array<EpisodeSketch>(count).fill(episode("HH", reason));
  const choice = (episodes: EpisodeSketch[], ...marks: ("good" | "bad")[]) => {
    const data = logs(...episodes);
    data.setFeedback(feedbackOf(...marks.map((mark, at) => ({ kind: "mark" as const, episode: `${at + 1}`, mark }))));
    return recommend(data)?.method;
  };
  expect(choice([])).toBeUndefined();
  expect(choice(demos(12, "success"))).toBe("bc");
  expect(choice([...demos(3, "success"), ...demos(9, "timeout")])).toBe("cde");
  expect(choice([...demos(3, "success"), ...demos(9, "timeout")], "good")).toBe("cde");
  expect(choice([...demos(1, "success"), ...demos(11, "timeout")], "good", "bad")).toBe("cde");
  expect(choice([...demos(2, "success"), ...demos(10, "timeout")], "good", "bad")).toBe("contradice");
  expect(choice([...demos(1, "success"), ...demos(3, "timeout")], "good", "bad")).toBe("contradice");
  expect(choice(demos(12, "timeout"), "good")).toBe("ollie");
  expect(choice(demos(12, "success"), "good", "bad")).toBe("contradice");
  expect(choice([...demos(12, "success"), episode("PH", "timeout")])).toBe("blend");
});
