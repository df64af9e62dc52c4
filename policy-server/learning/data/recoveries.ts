/**
 * Made-up corrections. A few demos show what to do on their own paths, and nothing of how to get back to them. So a step is
 * also shown with the hand somewhere beside its path, and with the velocity that would bring it back added to the action.
 * The labels come from a model of the robot that is fitted to the log, as in CCIL (Ke et al. 2024); here it is linear.
 */
import { Matrix } from "ml-matrix";
import { z } from "zod";
import { mean } from "../../../protocol/numbers.ts";
import { pointsOf } from "../../../protocol/points.ts";
import type { Random } from "../../../protocol/random.ts";
import { toUnit } from "../../../protocol/task.ts";
import { FEATURES } from "../../../protocol/vision.ts";
import { type NumberArray, zeros } from "../../engine/arrays.ts";
import type { Dataset, Span } from "./dataset.ts";
import { leastSquares } from "./least-squares.ts";
import { relativeAxes } from "./pauses.ts";
import { coordinateEffects } from "./point-values.ts";
import { FIT_ROWS } from "./sampling.ts";

export const recoveriesSetting = z
  .number()
  .min(0)
  .max(1)
  .default(0.7)
  .describe("Share of the copied steps that are shown beside their path, with the way back");

/** The hand is displaced by up to `stray` at the usual speed. The way back is paced to take `back`. */
export const RECOVERY_SECONDS = { stray: 0.4, back: 0.5 };
/** A point is the hand only if the commands explain this share of its moves. */
const LEAST_EXPLAINED = 0.6;
/** An axis that moves the hand by less than this share of the strongest one's effect does something else. */
const LEAST_EFFECT = 0.3;
/** A point is held while it moves against the hand by less than this share of the hand's own move, within these seconds. */
const HELD = { slip: 0.3, seconds: 0.5 };

/** `shift` [rows, observed values] is to be added to observations, in robot units, and `correction` [rows, m] to actions. */
export type Recoveries = Readonly<Record<"shift" | "correction", NumberArray>>;
export type DrawRecoveries = (rows: Int32Array, random: Random) => Recoveries;

/** `travel[k]` is how far each of its coordinates moves in a tick at full `axes[k]`. `speed` is the usual command's length. */
type Hand = {
  readonly point: readonly number[];
  readonly axes: readonly number[];
  readonly travel: readonly (readonly number[])[];
  readonly speed: number;
};

/** Images cannot be displaced, and without points there is no hand. */
export function mayRecover(data: Dataset): boolean {
  return pointsOf(data.task).length > 1 && !data.frames && data.column(FEATURES).width === 0;
}

/** What it draws is all zeros unless one of the task's points is found to follow the velocity commands. */
export function recoveriesOf(data: Dataset, share: number): DrawRecoveries {
  const { values, stride, width } = data.column("observation");
  const { commands: actions, actionSize, actionScales, spans, task } = data;
  const [hand, effects, points] = [findHand(data), coordinateEffects(data), pointsOf(task)];
  const [strayTicks, heldTicks] = [ticksIn(data, RECOVERY_SECONDS.stray), ticksIn(data, HELD.seconds)];
  const spanAt = spans.flatMap((span) => span.steps.map(() => span));
  const rest = restingAction(data);

  /** The hand, and whatever it carries at that row. */
  function movingWith({ point: own }: Hand, row: number): number[][] {
    const [first, last] = within(spanAt[row]!, row - heldTicks, row + heldTicks);
    const moveOf = (index: number): number => values[last * stride + index]! - values[first * stride + index]!;
    const most = HELD.slip * Math.hypot(...own.map(moveOf));
    const isHeld = (point: number[]): boolean =>
      point.length === own.length && Math.hypot(...point.map((index, at) => moveOf(index) - moveOf(own[at]!))) < most;
    return points.filter((point) => point[0] === own[0] || isHeld(point));
  }

  /** Never against the way that the operator went on: there the log itself says what to do. */
  function drawWayBack({ axes, speed }: Hand, row: number, random: Random): number[] {
    const direction = axes.map(() => random.normal());
    const [, last] = within(spanAt[row]!, row, row + strayTicks - 1);
    let along = 0;
    for (let next = row; next <= last; next++)
      axes.forEach((axis, at) => (along += direction[at]! * (actions[next * actionSize + axis]! - rest[axis]!)));
    const length = ((along < 0 ? -speed : speed) * random.integer(1, strayTicks)) / Math.hypot(...direction);
    return direction.map((part) => part * length);
  }

  return (rows, random) => {
    const [shift, correction] = [zeros([rows.length, stride]), zeros([rows.length, actionSize])];
    for (const [at, row] of rows.entries()) {
      if (!hand || random.uniform() >= share) continue;
      const wayBack = drawWayBack(hand, row, random);
      hand.axes.forEach((axis, k) => {
        correction.data[at * actionSize + axis] =
          wayBack[k]! / ticksIn(data, RECOVERY_SECONDS.back) / actionScales[axis]!;
      });
      const moved = hand.point.map(
        (_, part) => -wayBack.reduce((sum, way, k) => sum + way * hand.travel[k]![part]!, 0),
      );
      for (const point of movingWith(hand, row)) {
        point.forEach((index, part) => {
          const effect = effects.get(index)!;
          for (let value = 0; value < width; value++) shift.data[at * stride + value]! += effect[value]! * moved[part]!;
        });
      }
    }
    return { shift, correction };
  };
}

/** The point whose moves the velocity commands explain best. */
function findHand(data: Dataset): Hand | undefined {
  const { values, stride } = data.column("observation");
  const { commands: actions, actionSize } = data;
  const [ticks, rest] = [ticksIn(data, RECOVERY_SECONDS.stray), restingAction(data)];
  const relative = relativeAxes(data, actions).flatMap((is, axis) => (is ? [axis] : []));
  const starts = data.spans
    .flatMap(({ start, steps, actionless }) => (actionless ? [] : steps.slice(ticks).map((_, at) => start + at)))
    .filter((_, at, all) => at % Math.ceil(all.length / FIT_ROWS) === 0);
  if (relative.length === 0 || starts.length < 2 * ticks) return undefined;
  const commandAt = (row: number, axis: number): number => actions[row * actionSize + axis]! - rest[axis]!;
  const summed = (row: number, axis: number): number =>
    Array.from({ length: ticks }, (_, at) => commandAt(row + at, axis)).reduce((sum, value) => sum + value);
  const commands = new Matrix(starts.map((row) => relative.map((axis) => summed(row, axis))));

  const fits = pointsOf(data.task).map((point) => {
    const moves = starts.map((row) =>
      point.map((at) => values[(row + ticks) * stride + at]! - values[row * stride + at]!),
    );
    const { slopes, total, unexplained } = leastSquares(commands, new Matrix(moves));
    return { point, travel: slopes.to2DArray(), explained: 1 - mean(unexplained)! / mean(total)! };
  });
  const [best] = fits.filter(({ explained }) => explained >= LEAST_EXPLAINED).sort((a, b) => b.explained - a.explained);
  if (!best) return undefined;
  const strengths = best.travel.map((move) => Math.hypot(...move));
  const kept = [...relative.keys()].filter((at) => strengths[at]! >= LEAST_EFFECT * Math.max(...strengths));
  const axes = kept.map((at) => relative[at]!);
  const speeds = starts.map((row) => Math.hypot(...axes.map((axis) => commandAt(row, axis))));
  const speed = mean(speeds.filter((length) => length > 0)) ?? 0;
  return { point: best.point, axes, travel: kept.map((at) => best.travel[at]!), speed };
}

const restingAction = ({ components }: Dataset): number[] => components.map((component) => toUnit(0, component));

export const ticksIn = ({ task }: Dataset, seconds: number): number => Math.max(1, Math.round(seconds * task.rate));

function within({ start, steps }: Span, first: number, last: number): [number, number] {
  return [Math.max(start, first), Math.min(start + steps.length - 1, last)];
}
