/** How far an axis of the operator's controls is deflected to ask for a command. */
import type { ActionComponent } from "./task.ts";

/** Without max_step, full deflection takes a position across its range in this long. */
const JOG_SECONDS = 4;

/** How far full deflection moves a position in one tick. */
export function jogStep({ min, max, maxStep }: ActionComponent, rate: number): number {
  return maxStep ?? (max - min) / (JOG_SECONDS * rate);
}

/** Beyond 1 if full deflection would not do. `last` is the command before, from which a position is jogged. */
export function deflectionFor(component: ActionComponent, value: number, last: number, rate: number): number {
  const { mode, min, max } = component;
  const isRelative = mode === "velocity" || mode === "delta";
  return isRelative ? value / (value > 0 ? max : -min) : (value - last) / jogStep(component, rate);
}
