/** How often a policy succeeds in a model of the dynamics. Nothing drives. */
import { clamp } from "../../../protocol/numbers.ts";
import { toUnit } from "../../../protocol/task.ts";
import { arrayOf } from "../../engine/arrays.ts";
import { withModel } from "../../engine/inference.ts";
import type { Dataset } from "../data/dataset.ts";

/** From observations to actions, both in robot units, for many states at once. */
export type Act = (observations: readonly number[][]) => Promise<number[][]>;

const [MOST_STARTS, MOST_TICKS] = [200, 1000];

/** The share of the logged starts from which the policy succeeds in `dynamics`, within the task's horizon. */
export function successIn(dynamics: Uint8Array, data: Dataset, act: Act): Promise<number> {
  const { observationSize: size, components, scaling } = data;
  const firsts = Int32Array.from(data.spans.slice(-MOST_STARTS), ({ start }) => start);
  const rowsOf = (values: Float32Array): number[][] =>
    Array.from({ length: values.length / size }, (_, row) => [...values.subarray(row * size, (row + 1) * size)]);
  const inRobotUnits = (state: readonly number[]): number[] =>
    state.map((value, at) => value / scaling.scale.data[at]! + scaling.mean.data[at]!);
  return withModel(dynamics, async (model) => {
    let [states, successes] = [rowsOf(data.observationsAt(firsts).data), 0];
    for (let tick = 0; tick < Math.min(data.task.horizon, MOST_TICKS) && states.length > 0; tick++) {
      const actions = (await act(states.map(inRobotUnits))).flatMap((action) =>
        components.map((component, at) => clamp(toUnit(action[at]!, component), -1, 1)),
      );
      const { next, logits } = await model.run({
        observation: arrayOf(states.flat(), [states.length, size]),
        action: arrayOf(actions, [states.length, components.length]),
      });
      successes += states.filter((_, row) => logits![2 * row]! > 0).length;
      const goesOn = (_: unknown, row: number): boolean => logits![2 * row]! <= 0 && logits![2 * row + 1]! <= 0;
      states = rowsOf(next!.map((value) => clamp(value, -10, 10))).filter(goesOn);
    }
    return successes / firsts.length;
  });
}
