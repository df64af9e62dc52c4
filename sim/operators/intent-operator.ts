/** A scripted operator for any task, which needs nothing but the action that it wants. It works in lock-step alone. */
import { deflectionFor } from "../../protocol/axes.ts";
import type { OperatorMessage, Tick } from "../../protocol/messages.ts";
import { clamp } from "../../protocol/numbers.ts";
import { Random } from "../../protocol/random.ts";
import type { Glance, ScriptedOperator } from "../../protocol/scripted.ts";
import { actionComponents, fromUnit, toUnit } from "../../protocol/task.ts";
import { Attention, type Comparison, type Doing } from "./attention.ts";
import type { OperatorName } from "./drivers.ts";
import { analogHands, type Controls, type Hands, pushesFor } from "./hands.ts";
import type { Intent } from "./intent.ts";
import { KeyboardHands } from "./keyboard-hands.ts";
import type { OperatorOptions } from "./operator.ts";
import type { Axes } from "./skill.ts";
import { Slips } from "./slips.ts";

export type IntentOperatorOptions = Omit<OperatorOptions, "skill" | "driver" | "judge" | "name"> & {
  readonly intent: Intent;
  readonly driver: OperatorName;
};

/** The ways of a person at the keys. Ranges are in seconds, and drawn anew for each episode. */
const PERSON = {
  reaction: [0.2, 0.4],
  lateStart: [0.5, 1.5],
  lapses: { missed: 1 / 5, needless: 1 / 5, stillPerSecond: 1 / 30 },
  abandonedShare: 1 / 20,
  abandonedAfter: [0.5, 5],
} as const;

/** One tick. `comparison` is there once it has been driven, if the policy did that. */
type Memory = { readonly wanted: readonly number[]; axes: Axes; comparison?: Comparison };

export class IntentOperator implements ScriptedOperator {
  readonly name: string;
  readonly attention: Attention;
  readonly #options: IntentOperatorOptions;
  readonly #controls: Controls;
  readonly #random: Random;
  readonly #hands: Hands;
  readonly #slips: Slips;
  readonly #atRest: Axes;
  #demosLeft: number;
  #ticks: Memory[] = [];
  #last: Tick | undefined;
  #episode = { lagTicks: 0, firstTick: 0, abandonedAt: Infinity };

  constructor(options: IntentOperatorOptions) {
    const { task, driver, seed, missRate } = options;
    this.name = driver;
    this.#options = options;
    this.#controls = { components: actionComponents(task), rate: task.rate };
    this.#atRest = this.#controls.components.map(() => 0);
    this.#random = new Random(seed, "operator");
    const forHands = new Random(seed, "hands");
    this.#hands = this.#isPerson
      ? new KeyboardHands(this.#controls, forHands)
      : analogHands(this.#controls, driver === "sloppy" ? forHands : undefined);
    const lapses = this.#isPerson ? PERSON.lapses : { missed: 0, needless: 0, stillPerSecond: 0 };
    const missed = missRate ?? lapses.missed;
    this.attention = new Attention(this.#controls, { ...lapses, missed }, new Random(seed, "attention"));
    this.#slips = new Slips(options.errorRate ?? 0, seed);
    this.#demosLeft = options.demos;
  }

  begin(): OperatorMessage[] {
    return [{ type: "configure", demo: this.#demosLeft > 0 }, this.#input(this.#atRest), { type: "start" }];
  }

  look(glance: Glance): OperatorMessage[] {
    if (this.#ticks.length === 0) this.#newEpisode(glance.kind);
    const { lagTicks, firstTick, abandonedAt } = this.#episode;
    const now: Memory = { wanted: this.#options.intent(glance), axes: this.#atRest };
    const tick = this.#ticks.push(now) - 1;
    if (tick >= abandonedAt)
      return [this.#random.uniform() < 0.5 ? { type: "estop" } : { type: "end", reason: "failure" }];

    const seen = this.#ticks[tick - lagTicks];
    const doing = tick < firstTick || !seen ? "watching" : glance.kind === "demo" ? "driving" : this.#attend(tick);
    if (doing !== "driving" || !seen) {
      this.#hands.letGo();
      return [this.#input(this.#atRest, doing === "holding")];
    }
    now.axes = this.#hands.axes({
      pushes: pushesFor(this.#controls, seen.wanted, this.#last?.step.action),
      unseen: this.#ticks.slice(tick - lagTicks, tick).map(({ axes }) => axes),
    });
    // A person at the keys has no finger for the clutch, and the simulator hands back once they rest.
    return [this.#input(now.axes, !this.#isPerson)];
  }

  see(tick: Tick): OperatorMessage[] {
    const [now, before] = [this.#ticks.at(-1), this.#last?.step.action];
    this.#last = tick;
    if (now && tick.step.driver === "policy") now.comparison = this.#compared(now.wanted, tick.step.action, before);
    return tick.index === 0 && tick.kind === "demo" && --this.#demosLeft === 0
      ? [{ type: "configure", demo: false }]
      : [];
  }

  episodeEnded(): OperatorMessage[] {
    const [ticks, last] = [this.#ticks.splice(0), this.#last];
    this.#last = undefined;
    if (!this.#options.labels || last?.kind !== "run") return [this.#input(this.#atRest)];
    const sign = this.#slips.occurs() ? -1 : 1;
    const actions = ticks
      .slice(0, last.index + 1)
      .map(({ wanted }) =>
        this.#controls.components.map((component, at) =>
          fromUnit(sign * clamp(toUnit(wanted[at]!, component), -1, 1), component),
        ),
      );
    return [
      this.#input(this.#atRest),
      { type: "label", label: { kind: "label", episode: last.episode, start: 0, actions } },
    ];
  }

  get #isPerson(): boolean {
    return this.#options.driver === "keyboard";
  }

  #newEpisode(kind: Tick["kind"]): void {
    const { task, reaction } = this.#options;
    const isPresent = this.#isPerson && (kind === "demo" || this.#options.watches !== false);
    const drawn = ([least, most]: readonly [number, number]): number =>
      Math.round(this.#random.uniform(least, most) * task.rate);
    const isAbandoned = isPresent && this.#random.uniform() < PERSON.abandonedShare;
    this.#episode = {
      lagTicks: reaction === undefined && isPresent ? drawn(PERSON.reaction) : Math.round((reaction ?? 0) * task.rate),
      firstTick: isPresent ? drawn(PERSON.lateStart) : 0,
      abandonedAt: isAbandoned ? Math.max(1, drawn(PERSON.abandonedAfter)) : Infinity,
    };
    this.attention.newEpisode();
    this.#hands.letGo();
  }

  #attend(tick: number): Doing {
    if (this.#options.labels || this.#options.watches === false) return "watching";
    // What the policy does at this very tick cannot be seen before it is done.
    return this.attention.attend(this.#ticks[tick - Math.max(1, this.#episode.lagTicks)]?.comparison);
  }

  #compared(wanted: readonly number[], action: readonly number[], before = action): Comparison {
    const { components, rate } = this.#controls;
    return {
      pushes: pushesFor(this.#controls, wanted, before),
      made: components.map((component, at) => deflectionFor(component, action[at]!, before[at]!, rate) || 0),
      isGripWrong: pushesFor(this.#controls, wanted, action).some(
        (push, at) => components[at]!.mode === "gripper" && push !== 0,
      ),
    };
  }

  #input(axes: Axes, clutch = false): OperatorMessage {
    return { type: "input", axes: [...axes], clutch };
  }
}
