/** When a rehearsal's curve counts as taught. */

export type Goal = { readonly successRate: number; readonly pointsInARow: number };
type Point = { readonly operatorMinutes: number; readonly successRate: number | null };

export const CURVE_EPISODES = 40;

/** By their percentage. */
export const GOALS = {
  95: { successRate: 0.95, pointsInARow: 3 },
  90: { successRate: 0.9, pointsInARow: 2 },
} as const satisfies Record<number, Goal>;

export function meets({ successRate }: Goal, point?: Pick<Point, "successRate">): boolean {
  return (point?.successRate ?? 0) >= successRate;
}

/** The operator minutes at the first of the points in a row that meet the goal. */
export function minutesTo(goal: Goal, curve: readonly Point[]): number | undefined {
  const holdsFrom = (_: Point, first: number): boolean =>
    Array.from({ length: goal.pointsInARow }, (_, at) => curve[first + at]).every((point) => meets(goal, point));
  return curve.find(holdsFrom)?.operatorMinutes;
}
