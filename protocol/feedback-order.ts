/**
 * One order for the feedback of workspaces that have been merged, on which they all agree. It is a hybrid logical clock
 * (Kulkarni et al. 2014): a line is placed by its time, but never before a line that was in the log when it was given.
 * So one workspace's own lines keep the order of its file, whatever its clock did.
 */
import type { Feedback } from "./feedback.ts";

type Order = NonNullable<Feedback["order"]>;
export type OrderedFeedback = Feedback & { readonly order: Order };

export function compareOrders(a: Order, b: Order): number {
  return a[0] - b[0] || a[1] - b[1];
}

/** Each line once, with the `order` that it takes along to another workspace. */
export function withOrders(log: readonly Feedback[]): OrderedFeedback[] {
  return placesOf(log).map(({ line, order }) => ({ ...line, order }));
}

/** Each line once and as it was given, oldest first. */
export function inOrder(log: readonly Feedback[]): readonly Feedback[] {
  if (!log.some(({ order }) => order)) return log;
  return placesOf(log).map(({ line }) => {
    const { order, ...given } = line;
    return order ? given : line;
  });
}

function placesOf(log: readonly Feedback[]): { line: Feedback; order: Order }[] {
  const places = new Map<string, { line: Feedback; order: Order }>();
  let newest: Order = [0, 0];
  for (const line of log) {
    const timeMs = Date.parse(line.at) || 0;
    const order: Order =
      line.order ?? (timeMs > newest[0] ? [timeMs, 0] : [newest[0], Math.max(timeMs, newest[1] + 1)]);
    if (compareOrders(order, newest) > 0) newest = order;
    // The first release merged lines with no order, which put them too late. The earliest is where it was given.
    const known = places.get(line.id);
    if (!known || compareOrders(order, known.order) < 0) places.set(line.id, { line, order });
  }
  return [...places.values()].sort((a, b) => compareOrders(a.order, b.order) || (a.line.id < b.line.id ? -1 : 1));
}
