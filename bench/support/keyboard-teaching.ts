/** Teaching by the scripted keyboard operator until 90%, and the table of its minutes. */
import { GOALS, minutesTo } from "../../policy-server/rehearsal/goals.ts";
import { median } from "../../protocol/numbers.ts";
import { inPairs, printTable, reins, scratch } from "./harness.ts";

export type Point = { readonly operatorMinutes: number; readonly successRate: number | null };
export type Plan = Readonly<Record<"seed" | "minutes" | "minutesPerPoint" | "episodes", number>>;
type CurveOf = (task: string, contender: string, seed: string) => Promise<readonly Point[]>;

export const EPISODES = 50;

/** `flags` name the task and the learner. */
export async function teachByKeys(flags: readonly string[], plan: Plan): Promise<Point[]> {
  const { curve } = await reins<{ curve: Point[] }>(
    ...["rehearse", "--workspace", scratch(), "--operator", "keyboard", "--minutes", plan.minutes],
    ...["--every", 60 * plan.minutesPerPoint, "--curve-episodes", plan.episodes, "--goal", 90],
    ...["--until-taught", "--episodes", 1, "--seed", plan.seed, ...flags],
  );
  return curve.map(({ operatorMinutes, successRate }) => ({ operatorMinutes, successRate }));
}

function cell(minutes: readonly number[]): string {
  const shown = (value: number): string => (Number.isFinite(value) ? value.toFixed(0) : "never");
  return minutes.some(Number.isFinite) ? `${shown(median(minutes)!)} (${minutes.map(shown).join(", ")})` : "never";
}

export async function printMinutes(
  { tasks, contenders, seeds }: Readonly<Record<"tasks" | "contenders" | "seeds", readonly string[]>>,
  curveOf: CurveOf,
): Promise<void> {
  const pairs = contenders.flatMap((name) => tasks.map((task) => ({ name, task })));
  const results = await inPairs(pairs, async ({ task, name }) => {
    const minutes: number[] = [];
    for (const seed of seeds) {
      // Once most seeds have not got there, the others cannot change the median.
      if (minutes.filter((value) => value === Infinity).length > seeds.length / 2) break;
      minutes.push(minutesTo(GOALS[90], await curveOf(task, name, seed)) ?? Infinity);
    }
    return minutes;
  });
  printTable(
    ["Minutes to 90% (each seed's)", ...tasks],
    contenders.map((name) => [name, ...results.filter((_, at) => pairs[at]!.name === name).map(cell)]),
  );
}
