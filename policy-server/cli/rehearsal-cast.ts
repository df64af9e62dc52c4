/** From a rehearsal's flags to its simulator and its scripted operator. */
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";
import type { Task } from "../../protocol/task.ts";
import type { OperatorName } from "../../sim/operators/drivers.ts";
import { checkedIntent, type Intent, skillIntent } from "../../sim/operators/intent.ts";
import { IntentOperator } from "../../sim/operators/intent-operator.ts";
import type { JudgeName } from "../../sim/operators/judges.ts";
import { Operator, type OperatorOptions } from "../../sim/operators/operator.ts";
import { OutcomeReviewer } from "../../sim/operators/outcome-reviewer.ts";
import { Reviewer } from "../../sim/operators/reviewer.ts";
import type { StartSimulator } from "../rehearsal/lockstep.ts";
import { outsideSimulator } from "../rehearsal/outside-simulator.ts";
import type { ReviewPlan } from "../rehearsal/scripted-review.ts";
import { hasSimulator, lockstepSimulator, sceneOf } from "./tasks.ts";

export type CastFlags = {
  readonly robot?: string;
  readonly operator?: OperatorName;
  readonly operatorModule?: string;
  readonly judge?: JudgeName;
  readonly reaction?: number;
  readonly untilTaught?: boolean;
};

/** What differs between the operator who teaches and the one who is scored alone. */
export type Role = Pick<OperatorOptions, "demos" | "labels" | "errorRate" | "watches" | "missRate" | "seed">;

export type Cast = {
  readonly startSimulator: StartSimulator;
  readonly isOneWorld: boolean;
  createOperator(role: Role): ScriptedOperator;
  readonly createReviewer: (errorRate: number, seed: string) => ReviewPlan["reviewer"];
};

/** Refuses whatever would fail later, and moves nothing. */
export async function castFor(task: Task, flags: CastFlags, seed: number): Promise<Cast> {
  const { robot, operatorModule, reaction } = flags;
  const outside = robot === undefined ? undefined : await outsideSimulator(robot, task);
  const simulator = {
    startSimulator: outside?.start ?? lockstepSimulator(task),
    isOneWorld: outside !== undefined && !outside.info.worlds,
  };
  if (!task.reset?.service)
    throw new InputError('A rehearsal needs a task that resets itself. Add "reset: {service: /reset}".');
  if (simulator.isOneWorld && flags.untilTaught)
    throw new InputError(`${robot} has one world, so its curve is scored after teaching. Leave --until-taught out.`);

  const hosted = (): Intent => checkedIntent(task, `The operator at ${robot}`, (glance) => glance.hosted);
  const own = operatorModule ? await moduleIntent(task, operatorModule, seed) : outside?.info.operator && hosted;
  if (!own && !hasSimulator(task))
    throw new InputError(
      `No scripted operator knows the task "${task.name}". Give --operator-module, or start the adapter with --operator.`,
    );
  const driver = flags.operator ?? (own ? "expert" : "sloppy");
  if (flags.judge && (own || driver === "keyboard"))
    throw new InputError("--judge goes with the expert and sloppy operators of a built-in task. Leave it out.");
  if (own)
    return {
      ...simulator,
      createOperator: (role) => new IntentOperator({ ...role, task, driver, reaction, intent: own() }),
      createReviewer: (errorRate, seed) => new OutcomeReviewer(errorRate, seed),
    };

  const { skill } = sceneOf(task);
  return {
    ...simulator,
    createOperator: (role) =>
      driver === "keyboard"
        ? new IntentOperator({ ...role, task, driver, reaction, intent: skillIntent(task, skill) })
        : new Operator({ ...role, task, skill, driver, reaction, judge: flags.judge ?? "progress" }),
    createReviewer: (errorRate, seed) =>
      new Reviewer({ task, skill, driver: driver === "keyboard" ? "expert" : driver, errorRate, seed }),
  };
}

/** Each call of what it resolves to makes the module's operator anew. */
async function moduleIntent(task: Task, path: string, seed: number): Promise<() => Intent> {
  if (!existsSync(path)) throw new InputError(`There is no operator module ${path}.`);
  const loaded: unknown = await import(pathToFileURL(resolve(path)).href).catch((error: unknown) => {
    throw new InputError(`Cannot load ${path} as a JavaScript module: ${messageOf(error)}`);
  });
  const create = (loaded as { default?: unknown }).default;
  const intent = (): Intent => {
    let wanted: unknown;
    try {
      wanted = typeof create === "function" ? (create as (seed: number) => unknown)(seed) : undefined;
    } catch (error) {
      throw new InputError(`${path} failed: ${messageOf(error)}`);
    }
    if (typeof wanted !== "function")
      throw new InputError(
        `The default export of ${path} must take a seed, and give a function from an observation to an action.`,
      );
    return checkedIntent(task, path, ({ seen }) => (wanted as (observation: number[]) => unknown)([...seen]));
  };
  intent();
  return intent;
}
