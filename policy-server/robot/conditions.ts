import { componentNames, type Condition, conditionSource } from "../../protocol/task.ts";
import { Sensor } from "./sensor.ts";

/** One entry of the task's `hold_when`. */
export class HoldCondition {
  readonly sensor: Sensor;
  readonly #condition: Condition;

  constructor(condition: Condition, rate: number) {
    this.#condition = condition;
    this.sensor = new Sensor(conditionSource(condition), rate);
  }

  /** A stop topic may never have been published. A measurement that is missing is a fault. */
  get isOptional(): boolean {
    return this.sensor.source.max_age === "never";
  }

  /** Why the robot must not move, as a sentence. */
  get cause(): string | undefined {
    const { values, source, sensedAtMs } = this.sensor;
    if (sensedAtMs === -Infinity) return undefined;
    const { above, below, equals, reason } = this.#condition;
    const value = values.length === 1 ? values[0]! : Math.hypot(...values);
    const name = values.length === 1 ? componentNames(source)[0] : `The magnitude on ${source.topic}`;
    const found = (limit: string): string =>
      `${reason ? `${reason}: ` : ""}${name} is ${Number(value.toPrecision(4))}${limit}.`;
    if (above !== undefined && value > above) return found(`, above ${above}`);
    if (below !== undefined && value < below) return found(`, below ${below}`);
    if (equals?.includes(value)) return found("");
    const isFlag = above === undefined && below === undefined && equals === undefined;
    return isFlag && value !== 0 ? `${reason ? `${reason}: ` : ""}${source.topic} is set.` : undefined;
  }
}
