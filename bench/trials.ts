/** How often a blind trial names a wrong winner, and how long it takes, with coins in place of policies. */
import { fixedTestEpisodes, simulateTrials } from "../test/support/simulated-trials.ts";
import { printTable } from "./support/harness.ts";

const TRIALS = 1000;
const CASES = [
  [0.5, 0.5],
  [0.9, 0.9],
  [0.6, 0.6, 0.6],
  [0.9, 0.6],
  [0.9, 0.3],
  [0.9, 0.8],
];

printTable(
  ["Success rates", "Names a winner", "Episodes, on average", "A fixed test of the same power"],
  CASES.map((rates) => {
    const { named, power, episodes } = simulateTrials(rates, TRIALS);
    // No test has a power of 1, and 1,000 trials cannot show more than this.
    const fixed =
      rates[0]! > rates[1]! ? fixedTestEpisodes(rates[0]!, rates[1]!, Math.min(power, 1 - 3 / TRIALS)) : "-";
    return [
      rates.map((rate) => `${100 * rate}%`).join(", "),
      `${(100 * named).toFixed(1)}%`,
      episodes.toFixed(0),
      fixed,
    ];
  }),
);
