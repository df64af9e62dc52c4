import type { OperatorMessage, Tick } from "../../protocol/messages.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";
import type { Gym } from "./adapter.ts";

export const pandaPickCube = (randomCube: boolean): Gym => ({
  id: "gym_hil:gym_hil/PandaPickCube-v0",
  kwargs: { random_block_position: randomCube, reset_delay_seconds: 0 },
});

/** Where the gripper's command, its position and the cube's are in gym-hil's observation. */
export const [GRIP, TOOL, CUBE] = [14, 15, 18];
/** The error, in metres, at which an axis reaches full deflection. */
const FULL_DEFLECTION = 0.075;
/** It takes over for this many ticks when an axis of the policy's is this far from its own. */
const TAKEOVER = { ticks: 5, gap: 0.5 };

/** A scripted operator for gym-hil's PandaPickCube. It works from the observation, a tick behind. */
export class PandaOperator implements ScriptedOperator {
  readonly name = "panda";
  #demosLeft: number;
  #ticksToDrive = 0;

  constructor(demos: number) {
    this.#demosLeft = demos;
  }

  begin(): OperatorMessage[] {
    return [{ type: "configure", demo: this.#demosLeft > 0 }, ...this.episodeEnded(), { type: "start" }];
  }

  see({ kind, index, step }: Tick): OperatorMessage[] {
    const axes = steer(step.observation);
    // The gripper's range is 0 to 2, and a full axis asks for 2.
    const gaps = axes.map((axis, at) => Math.abs(axis - step.action[at]! / (at === 3 ? 2 : 1)));
    if (step.driver === "policy" && Math.max(...gaps) > TAKEOVER.gap) this.#ticksToDrive = TAKEOVER.ticks;
    const isLastDemo = kind === "demo" && index === 0 && --this.#demosLeft === 0;
    if (kind !== "demo" && this.#ticksToDrive-- <= 0) return this.episodeEnded();
    return [
      ...(isLastDemo ? [{ type: "configure", demo: false } as const] : []),
      { type: "input", axes, clutch: true },
    ];
  }

  episodeEnded(): OperatorMessage[] {
    this.#ticksToDrive = 0;
    return [{ type: "input", axes: [0, 0, 0, 0], clutch: false }];
  }
}

export function steer(observation: readonly number[]): number[] {
  const [x = 0, y = 0, z = 0] = [0, 1, 2].map((axis) => observation[CUBE + axis]! - observation[TOOL + axis]!);
  const towards = (error: number): number => clamp(error / FULL_DEFLECTION, -1, 1);
  const aside = Math.hypot(x, y);
  if (observation[GRIP]! > 128 && Math.hypot(aside, z) < 0.04) return [0, 0, 0.6, 1];
  const hover = 0.06 * clamp(aside / 0.02 - 0.7, 0, 1);
  return [towards(x), towards(y), towards(z + hover), Number(aside < 0.02 && z > -0.015)];
}
