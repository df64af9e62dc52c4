/** Blind trials between coins, and the fixed test that they are compared with. */
import { verdictOf } from "../../policy-server/trials/sequential-test.ts";
import { DEFAULT_ROUNDS } from "../../protocol/blind-trials.ts";
import { Random } from "../../protocol/random.ts";

/** The shares of trials that name any winner, and that name the first version; and their mean length. */
export function simulateTrials(rates: number[], count: number, rounds = DEFAULT_ROUNDS) {
  const random = new Random("trials", ...rates);
  const versions = rates.map((_, at) => `v${at}`);
  const total = { named: 0, power: 0, episodes: 0 };
  for (let trial = 0; trial < count; trial++) {
    const all = Array.from({ length: rounds }, () =>
      versions.map((policy, at) => ({
        policy,
        result: random.uniform() < rates[at]! ? ("success" as const) : ("failure" as const),
      })),
    );
    const after = (length: number) => verdictOf({ versions, rounds, episodes: all.slice(0, length).flat() });
    // Evidence once reached stands, so a trial that has no winner at its end had none before.
    let length = after(rounds).winner ? 1 : rounds;
    while (!after(length).isOver) length++;
    const { winner } = after(length);
    total.named += Number(winner !== null) / count;
    total.power += Number(winner === versions[0]) / count;
    total.episodes += (length * versions.length) / count;
  }
  return total;
}

/** The fewest episodes with which a two-sided z-test of two proportions at 5% has that power, by exact enumeration. */
export function fixedTestEpisodes(better: number, worse: number, power: number): number {
  const binomial = (n: number, p: number) => {
    const masses = [(1 - p) ** n];
    for (let k = 1; k <= n; k++) masses.push((masses[k - 1]! * (n - k + 1) * p) / (k * (1 - p)));
    return masses;
  };
  for (let n = 2; ; n++) {
    const [first, second] = [binomial(n, better), binomial(n, worse)];
    let reached = 0;
    first.forEach((massA, a) =>
      second.forEach((massB, b) => {
        if (a - b > 1.959964 * Math.sqrt(((a + b) * (2 * n - a - b)) / (2 * n))) reached += massA * massB;
      }),
    );
    if (reached >= power) return 2 * n;
  }
}
