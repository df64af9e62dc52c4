/** Logged steps in the form that a world model is fitted to. */
import type { Random } from "../../../protocol/random.ts";
import { arrayOf, type NumberArray, zeros } from "../../engine/arrays.ts";
import type { Dataset } from "../data/dataset.ts";
import { drawMixture, gather } from "../data/sampling.ts";
import { successfulRows } from "../data/transitions.ts";
import { endingOf } from "./chain.ts";
import { rewardedReplay } from "../data/rewards.ts";

/** Scalars of the logged rewards. `endRewards`, [2, 1], is what each kind of end pays for every tick after it. */
export type RewardFacts = Readonly<Record<"least" | "most" | "deviation" | "endRewards", NumberArray>>;

/** `ends` and `balance` are as world-model.ts has them. */
export type ModelBatch = Readonly<
  Record<"observation" | "action" | "reward" | "next" | "ends" | "balance", NumberArray>
> & {
  readonly facts: RewardFacts;
};

/** Weighing a rare end fully would have the model call every step near the goal a success. */
const MOST_BALANCE = 5;

/** `successShare` of the rows are drawn from successful episodes alone. */
export function modelBatches(
  data: Dataset,
  reward: string,
  successShare = 0,
): (random: Random, count: number) => ModelBatch {
  const tables = data.derived(() => {
    const replay = rewardedReplay(data, reward);
    const ends = new Float32Array(2 * data.steps);
    const counts = [0, 0];
    for (const span of data.spans.filter((each) => endingOf(each) !== 0)) {
      const kind = endingOf(span) > 0 ? 0 : 1;
      ends[2 * (span.start + span.steps.length - 1) + kind] = 1;
      counts[kind]!++;
    }
    const rarity = counts.map((count) => Math.max(1, Math.min(MOST_BALANCE, data.steps / count - 1)));
    const rewards = Float64Array.from(replay.rows, (row) => replay.rewards[row]!).sort();
    const average = (of: (value: number) => number): number =>
      rewards.reduce((sum, value) => sum + of(value), 0) / rewards.length;
    const mean = average((value) => value);
    const facts = {
      least: arrayOf([rewards[0] ?? 0], []),
      most: arrayOf([rewards.at(-1) ?? 0], []),
      deviation: arrayOf([Math.sqrt(average((value) => (value - mean) ** 2))], []),
      endRewards: arrayOf([replay.won, replay.lost], [2, 1]),
    };
    return { replay, ends, rarity, facts, won: successfulRows(data, replay.rows) };
  });
  return (random, count) => {
    const { replay, ends: table, rarity, facts, won } = tables();
    const rows = drawMixture(random, count, replay.rows, won, successShare);
    const { observation, action, reward: paid, next } = replay.at(rows);
    const [ends, balance] = [gather(table, rows, 2), zeros([count, 2])];
    ends.data.forEach((isEnd, at) => (balance.data[at] = isEnd ? rarity[at % 2]! : 1));
    return { observation, action, reward: paid, next, ends, balance, facts };
  };
}
