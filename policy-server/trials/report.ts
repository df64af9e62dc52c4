/** A trial in words, to go into a paper or a release note. */
import type { BlindTrialStatus, Trial } from "../../protocol/blind-trials.ts";
import { counted, successInterval } from "../../protocol/numbers.ts";
import { ALPHA, roundsOf, verdictOf } from "./sequential-test.ts";

type Scores = NonNullable<BlindTrialStatus["result"]>["scores"];

const percent = (share: number): string => `${Math.round(100 * share)}%`;
/** So that a name stays text in Markdown. */
const plain = (text: string): string => text.replace(/\s+/g, " ").replace(/[\\`*_[\]<>|#&!]/g, "\\$&");

export function scoresOf(trial: Trial): Scores {
  return roundsOf(trial).map((own, at) => ({
    policy: trial.versions[at]!,
    successes: own.filter(Boolean).length,
    trials: own.length,
  }));
}

export function headlineOf(trial: Trial): string {
  const { winner, rounds, pValue } = verdictOf(trial);
  const [p, after] = [`p = ${pValue.toPrecision(2)}`, `after ${counted(rounds, "round")}`];
  if (!winner) return `No version was shown to be the best ${after} (${p}). That does not show that they are equal.`;
  const rivals = new Intl.ListFormat("en").format(trial.versions.filter((version) => version !== winner));
  return `${winner} succeeds more often than ${rivals}, ${after} (${p}).`;
}

export function reportOf(trial: Trial): string {
  const { task, where, operator, startedAt, rounds, episodes, sha256 } = trial;
  const rows = scoresOf(trial).map(({ policy, successes, trials }, at) => [
    policy,
    `${successes} of ${trials}`,
    trials > 0
      ? `${percent(successes / trials)} (${successInterval(successes, trials).map(percent).join(" to ")})`
      : "-",
    episodes.filter((one) => one.policy === policy && one.result === "void").length,
    `\`${sha256[at]!.slice(0, 12)}\``,
  ]);
  const head = ["Version", "Unaided successes", "Rate (95% interval)", "Episodes run again", "SHA-256"];
  const place = where === "simulator" ? "in the simulator" : `on ${plain(where)}`;
  return [
    `# Blind trial on ${plain(task)}`,
    headlineOf(trial),
    [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n"),
    `The trial began on ${startedAt.slice(0, 10)}, ${place}${operator ? `, with ${plain(operator)} at the controls` : ""}. ` +
      `Each round ran every version once, in random order, for at most ${counted(rounds, "round")}. ` +
      "Which version drove was not shown, and starts were not matched between versions. " +
      "A takeover or an emergency stop counted as a failure. An episode that was paused, held, reset or discarded without either was run again.",
    "The test bets on the difference between two versions in each round (Waudby-Smith and Ramdas 2024). " +
      `It names a wrong winner with a chance of at most ${percent(ALPHA)}, and its p-value holds whenever the trial is stopped. ` +
      "The intervals are Wilson's and make no allowance for stopping early, which flatters a winner.\n",
  ].join("\n\n");
}
