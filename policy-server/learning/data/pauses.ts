/** Finds the steps at which a person paused. Cloned, they teach a policy to stand still wherever it happens to stop. */
import { median } from "../../../protocol/numbers.ts";
import { toUnit } from "../../../protocol/task.ts";
import type { Dataset } from "./dataset.ts";

/** Of half an action's range. */
const AT_REST = 0.005;
/** A command that jumps this far opens or shuts a gripper. */
const SWITCH = 1;
/** A robot, or a gripper's fingers, may go on moving for this long after a command. */
const SETTLING_SECONDS = 0.6;
/** A step is still if the observation changes by less than this share of what it usually does when something is commanded. */
const STILL_SHARE = 0.3;

/**
 * 1 for each row at which nothing new was commanded, and either next to nothing moved or the robot only coasted. It goes by the
 * log and not by the operator's input, so that it serves for imported data too. Waiting for something else that moves, such as
 * a gripper's fingers, is no pause.
 */
export function pausesOf(data: Dataset, taught: Float32Array): Uint8Array {
  // An editor's action is at rest when it leaves the base alone, which is no pause.
  const actions = data.residual ? data.commands : taught;
  const { components, actionSize, steps } = data;
  const [isResting, isCoasting, changes] = [new Uint8Array(steps), new Uint8Array(steps), changesOf(data)];
  const valueAt = (row: number, at: number): number => actions[row * actionSize + at]!;
  const [isRelative, settlingTicks] = [relativeAxes(data, actions), Math.round(SETTLING_SECONDS * data.task.rate)];
  for (const { start, steps: own } of data.spans) {
    let [lastMove, lastSwitch] = [-Infinity, -Infinity];
    for (let row = start; row < start + own.length; row++) {
      const asked = components.map((component, at) => {
        const rest = isRelative[at] ? toUnit(0, component) : valueAt(Math.max(start, row - 1), at);
        return Math.abs(valueAt(row, at) - rest);
      });
      if (asked.some((size, at) => isRelative[at] && size >= AT_REST)) lastMove = row;
      if (asked.some((size, at) => !isRelative[at] && size >= SWITCH)) lastSwitch = row;
      isResting[row] = Number(asked.every((size) => size < AT_REST));
      isCoasting[row] = Number(row - lastMove <= settlingTicks && row - lastSwitch > settlingTicks);
    }
  }
  const usual = median([...changes].filter((_, row) => !isResting[row])) ?? 0;
  if (data.residual)
    for (const span of data.spans)
      span.steps.forEach((_, at) => data.labelAt(span, at) && (isResting[span.start + at] = 0));
  return isResting.map((rests, row) => rests & (isCoasting[row]! | Number(changes[row]! < STILL_SHARE * usual)));
}

/** For each axis, whether it commands a move and not a place. One that only ever has two values is a gripper, whatever the task calls it. */
export function relativeAxes({ components, actionSize, steps }: Dataset, actions: Float32Array): boolean[] {
  return components.map(({ mode }, at) => {
    const values = new Set<number>();
    for (let row = 0; row < steps && values.size <= 2; row++) values.add(actions[row * actionSize + at]!);
    return (mode === "velocity" || mode === "delta") && values.size > 2;
  });
}

/** For each row, how far the observation moves until the next, in standard deviations. */
function changesOf(data: Dataset): Float32Array {
  const { width } = data.column("observation");
  const scale = data.scaling.scale.data;
  return Float32Array.from({ length: data.steps }, (_, row) => {
    const [now, next] = [data.rawObservation(row), data.rawNextObservation(row)];
    let squares = 0;
    for (let at = 0; at < width; at++) squares += ((next[at]! - now[at]!) * scale[at]!) ** 2;
    return Math.sqrt(squares);
  });
}
