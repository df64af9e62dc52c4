/** Operators' names, and each operator's figures. */
import { z } from "zod";
import type { EpisodeSummary } from "./episode.ts";
import { mean } from "./numbers.ts";
import { ENDED_BY_THE_TASK } from "./track-records.ts";

export const LONGEST_NAME = 80;
export const operatorNameSchema = z.string().trim().max(LONGEST_NAME);

type Operated = Pick<EpisodeSummary, "operator" | "operatorName">;

/** The name, or else what kind of operator it was. */
export function operatorOf({ operator, operatorName }: Operated): string {
  return operatorName ?? operator;
}

/** The name in what `operatorOf` gave, or in another tool's column of operators. */
export function nameIn(text: unknown): string | undefined {
  const name = typeof text === "string" ? text.trim().slice(0, LONGEST_NAME) : "";
  return /^(|person|imported|practice|runner|scripted:.*)$/s.test(name) ? undefined : name;
}

export type OperatorFigures = {
  readonly operator: string;
  readonly minutes: number;
  readonly demos: number;
  /** Of the demos that were not cut short. */
  readonly demoSuccessRate: number | null;
  /** The mean length of those that succeeded. */
  readonly demoTicks: number | null;
  readonly runs: number;
  readonly takeoversPerRun: number | null;
  /** The share of the runs' steps that this operator drove. */
  readonly humanShare: number | null;
};

/** In order of first appearance. Outcomes must be as the feedback leaves them, and a discarded episode counts only in the minutes. */
export function figuresByOperator(episodes: readonly EpisodeSummary[]): OperatorFigures[] {
  return [...new Set(episodes.map(operatorOf))].map((operator) => {
    const own = episodes.filter((episode) => operatorOf(episode) === operator);
    const ofKind = (wanted: string): EpisodeSummary[] =>
      own.filter(({ kind, outcome }) => kind === wanted && outcome !== "discard");
    const [demos, runs] = [ofKind("demo"), ofKind("run")];
    const total = (of: readonly EpisodeSummary[], key: "seconds" | "steps" | "humanSteps"): number =>
      of.reduce((sum, episode) => sum + episode[key], 0);
    const finished = demos.filter(({ outcome }) => ENDED_BY_THE_TASK.includes(outcome));
    return {
      operator,
      minutes: total(own, "seconds") / 60,
      demos: demos.length,
      demoSuccessRate: mean(finished.map(({ outcome }) => Number(outcome === "success"))),
      demoTicks: mean(finished.flatMap(({ outcome, steps }) => (outcome === "success" ? steps : []))),
      runs: runs.length,
      takeoversPerRun: mean(runs.map(({ takeovers }) => takeovers)),
      humanShare: total(runs, "steps") > 0 ? total(runs, "humanSteps") / total(runs, "steps") : null,
    };
  });
}
