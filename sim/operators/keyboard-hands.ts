/** Hands on a keyboard: whole keys through the window's ramp, mostly one at a time, with a pause every few seconds. */
import { keyLevel, TAP_LEVEL } from "../../protocol/key-ramp.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Random } from "../../protocol/random.ts";
import type { Controls, Hands, Moment } from "./hands.ts";
import type { Axes } from "./skill.ts";

const PAUSE = { everyS: [2, 5], forS: [0.3, 1] } as const;
/** The share of its key presses to which it may add a second key. */
const CHORD_SHARE = 0.3;
/** Shares of the furthest axis's way: a key stays down above the first, and a second one is pressed above the other. */
const WORTH = { holding: 0.3, adding: 0.6 };
/**
 * How much a push shrinks for each tick of travel at full deflection. It knows a skill only by its answers, so it gets the feel
 * of this as a person does: more careful after it has overshot, and bolder after it has stopped short.
 */
const FEEL = { first: 0.2, least: 0.05, most: 2, afterOvershoot: 1.3, afterShortfall: 0.9 };
/** It expects what it sees moving to go on for this long after the key is up. */
const COAST_S = 0.3;
/** When it has seen all of its moves and has not moved for this long, it taps for any push above the least. */
const NUDGE = { afterS: 0.3, leastPush: 0.02 };

type Key = { readonly sign: number; ticks: number };

export class KeyboardHands implements Hands {
  readonly #controls: Controls;
  readonly #random: Random;
  /** By axis. */
  readonly #down = new Map<number, Key>();
  readonly #feel: number[];
  /** By axis, the last key that came up because the way seemed done, and how many ticks ago. */
  readonly #finished = new Map<number, Key>();
  #seenBefore: Axes = [];
  #ticksAtRest = 0;
  #mayChord = false;
  #ticksToPause: number;
  #ticksPaused = 0;

  constructor(controls: Controls, random: Random) {
    this.#controls = controls;
    this.#random = random;
    this.#feel = controls.components.map(() => FEEL.first);
    this.#ticksToPause = this.#ticksOf(PAUSE.everyS);
  }

  letGo(): void {
    this.#down.clear();
    this.#finished.clear();
    this.#seenBefore = [];
    this.#ticksPaused = 0;
  }

  axes(moment: Moment): Axes {
    const { components, rate } = this.#controls;
    if (this.#ticksToPause-- <= 0) {
      this.letGo();
      this.#ticksPaused = this.#ticksOf(PAUSE.forS);
      this.#ticksToPause = this.#ticksPaused + this.#ticksOf(PAUSE.everyS);
    }
    if (this.#ticksPaused-- > 0) return components.map(() => 0);

    this.#learnFeel(moment);
    const gripper = components.findIndex(({ mode }, at) => mode === "gripper" && moment.pushes[at] !== 0);
    this.#chooseKeys(this.#waysOf(moment), gripper < 0 ? 2 : 1);
    this.#nudgeIfStuck(moment);
    this.#seenBefore = moment.pushes;
    return components.map((_, at) => {
      const key = this.#down.get(at);
      if (at === gripper) return moment.pushes[at]!;
      return key ? key.sign * keyLevel((1000 * key.ticks++) / rate) : 0;
    });
  }

  /** For each axis, the ticks of travel at full deflection that it believes are left, allowing for what is under way. */
  #waysOf({ pushes, unseen }: Moment): number[] {
    return this.#controls.components.map(({ mode }, at) => {
      const push = pushes[at]!;
      if (mode === "gripper" || mode === "position") return mode === "position" ? push : 0;
      const seen = push / this.#feel[at]!;
      // A skill that stops at full deflection does not say how far it is.
      if (Math.abs(Math.abs(push) - 1) < 1e-6) return Math.sign(push) * Math.max(1, Math.abs(seen));
      const sign = Math.sign(push);
      const afterOwnMoves = unseen.reduce((way, axes) => way - sign * axes[at]!, Math.abs(seen));
      const closing = Math.max(0, sign * (this.#seenBefore[at] ?? push) - Math.abs(push)) / this.#feel[at]!;
      const afterCoasting = Math.abs(seen) - closing * (unseen.length + COAST_S * this.#controls.rate);
      // It turns back only once it has seen that it must.
      return sign * Math.max(0, Math.min(afterOwnMoves, afterCoasting));
    });
  }

  #chooseKeys(ways: readonly number[], most: number): void {
    const furthest = Math.max(...ways.map(Math.abs));
    for (const [at, { sign }] of this.#down) {
      const left = sign * ways[at]!;
      if (left <= TAP_LEVEL / 2) this.#finished.set(at, { sign, ticks: 0 });
      if (left <= Math.max(TAP_LEVEL / 2, WORTH.holding * furthest) || this.#down.size > most) this.#down.delete(at);
    }
    const [next] = [...ways.keys()]
      .filter((at) => !this.#down.has(at) && Math.abs(ways[at]!) > Math.max(TAP_LEVEL, WORTH.adding * furthest))
      .sort((a, b) => Math.abs(ways[b]!) - Math.abs(ways[a]!));
    if (next === undefined || this.#down.size >= (this.#mayChord ? most : 1)) return;
    if (this.#down.size === 0) this.#mayChord = this.#random.uniform() < CHORD_SHARE;
    this.#down.set(next, { sign: Math.sign(ways[next]!), ticks: 0 });
  }

  #nudgeIfStuck({ pushes, unseen }: Moment): void {
    const { components, rate } = this.#controls;
    this.#ticksAtRest = this.#down.size === 0 ? this.#ticksAtRest + 1 : 0;
    const sizes = pushes.map((push, at) => (components[at]!.mode === "gripper" ? 0 : Math.abs(push)));
    const at = sizes.indexOf(Math.max(...sizes));
    if (this.#ticksAtRest > unseen.length + NUDGE.afterS * rate && sizes[at]! > NUDGE.leastPush)
      this.#down.set(at, { sign: Math.sign(pushes[at]!), ticks: 0 });
  }

  #learnFeel({ pushes, unseen }: Moment): void {
    for (const [at, key] of this.#finished) {
      if (key.ticks++ < unseen.length) continue;
      this.#finished.delete(at);
      const left = (key.sign * pushes[at]!) / this.#feel[at]!;
      const factor = left < -TAP_LEVEL ? FEEL.afterOvershoot : left > TAP_LEVEL ? FEEL.afterShortfall : 1;
      this.#feel[at] = clamp(factor * this.#feel[at]!, FEEL.least, FEEL.most);
    }
  }

  #ticksOf([least, most]: readonly [number, number]): number {
    return Math.max(1, Math.round(this.#random.uniform(least, most) * this.#controls.rate));
  }
}
