/** A trajectory's points, joined by straight lines. */

export type Waypoint = { readonly atMs: number; readonly values: readonly (number | undefined)[] };

/** A value that an earlier point lacks is at its later one at once. After the last point, it stays there. */
export function valuesAt(points: readonly Waypoint[], nowMs: number): readonly (number | undefined)[] {
  const next = points.findIndex(({ atMs }) => atMs > nowMs);
  const [from, to] = next < 0 ? [points.at(-1)!] : [points[Math.max(0, next - 1)]!, points[next]!];
  if (!to || to === from) return from.values;
  const share = (nowMs - from.atMs) / (to.atMs - from.atMs);
  return to.values.map((value, at) => {
    const before = from.values[at];
    return value === undefined || before === undefined ? value : before + share * (value - before);
  });
}
