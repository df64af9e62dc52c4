/** What an operator wants to do, apart from how well its hands do it. */
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { Glance } from "../../protocol/scripted.ts";
import { actionComponents, fromUnit, type Task } from "../../protocol/task.ts";
import { fullSpeedOf, type Skill, stateReader } from "./skill.ts";

/** The action that it wants, in robot units. It is asked once at every tick, whoever drives, and may exceed the limits. */
export type Intent = (glance: Glance) => readonly number[];

export function skillIntent(task: Task, skill: Skill): Intent {
  const [stateOf, components] = [stateReader(task, skill), actionComponents(task)];
  return ({ seen }) => {
    const axes = skill.steer(stateOf(seen));
    return components.map((component, at) =>
      component.mode === "gripper"
        ? fromUnit(axes[at] ?? 0, component)
        : (axes[at] ?? 0) * fullSpeedOf(skill, component),
    );
  };
}

/** From code that is not ours, which `name` stands for in messages. */
export function checkedIntent(task: Task, name: string, wanted: (glance: Glance) => unknown): Intent {
  const { length } = actionComponents(task);
  return (glance) => {
    let answer: unknown;
    try {
      answer = wanted(glance);
    } catch (error) {
      throw new InputError(`${name} failed at step ${glance.index}: ${messageOf(error)}`);
    }
    const action: unknown = ArrayBuffer.isView(answer) ? Array.from(answer as Float64Array) : answer;
    if (Array.isArray(action) && action.length === length && action.every(Number.isFinite))
      return [...(action as number[])];
    const given = answer instanceof Promise ? "a promise" : JSON.stringify(action)?.slice(0, 80);
    throw new InputError(
      `${name} must give a list of ${length} finite numbers, and at step ${glance.index} gave ${given}.`,
    );
  };
}
