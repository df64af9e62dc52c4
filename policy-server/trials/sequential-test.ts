/**
 * An anytime-valid test of which version is best, by betting (Waudby-Smith and Ramdas 2024, arXiv:2010.09686).
 * In each round d = success(a) − success(b). If a is no better than b, W = mean_λ Π (1 + λ d) is a supermartingale that starts
 * at 1, and by Ville's inequality it ever reaches K / α with a chance of at most α / K. A winner must get there against every rival.
 */
import type { Trial, TrialVerdict } from "../../protocol/blind-trials.ts";

/** The most that the chance of naming a winner which is not the best can be. */
export const ALPHA = 0.05;
/** The best λ is (wins − losses) / (wins + losses), which is not known beforehand. */
const BETS = [0.2, 0.4, 0.6, 0.8];

/** By version, its results in the whole rounds so far. */
export function roundsOf({ versions, episodes }: Pick<Trial, "versions" | "episodes">): boolean[][] {
  const results = versions.map((version) =>
    episodes.flatMap(({ policy, result }) => (policy === version && result !== "void" ? [result === "success"] : [])),
  );
  const whole = Math.min(...results.map(({ length }) => length));
  return results.map((own) => own.slice(0, whole));
}

/** The highest that W has been. */
function evidenceFor(own: readonly boolean[], rival: readonly boolean[]): number {
  let [wealths, highest] = [BETS.map(() => 1), 1];
  own.forEach((success, round) => {
    wealths = wealths.map((wealth, at) => wealth * (1 + BETS[at]! * (Number(success) - Number(rival[round]))));
    highest = Math.max(highest, wealths.reduce((sum, wealth) => sum + wealth) / BETS.length);
  });
  return highest;
}

export function verdictOf(trial: Pick<Trial, "versions" | "episodes" | "rounds">): TrialVerdict {
  const results = roundsOf(trial);
  const evidence = results.map((own) =>
    Math.min(...results.filter((rival) => rival !== own).map((rival) => evidenceFor(own, rival))),
  );
  const strongest = Math.max(...evidence);
  const [pValue, rounds] = [Math.min(1, results.length / strongest), results[0]!.length];
  const winner = pValue <= ALPHA ? trial.versions[evidence.indexOf(strongest)]! : null;
  return { winner, rounds, pValue, isOver: winner !== null || rounds >= trial.rounds };
}
