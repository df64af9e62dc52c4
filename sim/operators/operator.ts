import { seenBy } from "../../protocol/episode.ts";
import type { OperatorMessage, Tick } from "../../protocol/messages.ts";
import { Random } from "../../protocol/random.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";
import { type ActionComponent, actionComponents, fromUnit, type Task, toUnit } from "../../protocol/task.ts";
import { createDriver, type Driver, type DriverName, REACTION_S } from "./drivers.ts";
import { createJudge, type Judge, type JudgeName, type Sight } from "./judges.ts";
import { afterTick, fullSpeedOf, type Skill, type State, stateReader } from "./skill.ts";
import { Slips } from "./slips.ts";

export type OperatorOptions = {
  readonly task: Task;
  readonly skill: Skill;
  readonly driver: DriverName;
  /** In the log, after "scripted:". By default it is the driver's. */
  readonly name?: string;
  readonly judge: JudgeName;
  /** Episodes that it drives alone before it lets the policy try. */
  readonly demos: number;
  /** Instead of taking over, label every step of the policy's, as DAgger's teacher does. */
  readonly labels?: boolean;
  /** The chance that an episode's labels point the opposite way. */
  readonly errorRate?: number;
  /** False: after its demos it leaves the policy alone, and never takes over. */
  readonly watches?: boolean;
  /** Seconds by which it lags the robot, in judging and in driving. */
  readonly reaction?: number;
  /** The chance that it lets a fault pass. It then looks away for as long as it would have driven. */
  readonly missRate?: number;
  readonly seed: string;
};

/** A scripted operator: a judge who decides when to step in, and a driver, both one reaction time behind the robot. */
export class Operator implements ScriptedOperator {
  readonly name: string;
  readonly #options: OperatorOptions;
  readonly #driver: Driver;
  readonly #judge: Judge;
  readonly #stateOf: (observation: readonly number[]) => State;
  readonly #components: readonly ActionComponent[];
  readonly #handsOff: OperatorMessage;
  readonly #slips: Slips;
  readonly #misses: Slips;
  readonly #lagTicks: number;
  #demosLeft: number;
  #episode = "";
  #sights: Sight[] = [];
  #stretch: Sight[] = [];
  #ticksToDrive = 0;
  #ticksAway = 0;

  constructor(options: OperatorOptions) {
    const { task, skill } = options;
    this.#stateOf = stateReader(task, skill);
    this.#components = actionComponents(task);
    this.#handsOff = { type: "input", axes: this.#components.map(() => 0), clutch: false };
    const random = new Random(options.seed, "operator");
    this.name = options.name ?? options.driver;
    this.#options = options;
    this.#driver = createDriver(options.driver, skill, random);
    this.#judge = createJudge(options.judge, { skill, driver: this.#driver, random, rate: task.rate });
    this.#slips = new Slips(options.errorRate ?? 0, options.seed);
    this.#misses = new Slips(options.missRate ?? 0, `${options.seed}/misses`);
    this.#lagTicks = Math.max(1, Math.round((options.reaction ?? REACTION_S) * task.rate));
    this.#demosLeft = options.demos;
  }

  begin(): OperatorMessage[] {
    return [{ type: "configure", demo: this.#demosLeft > 0 }, this.#handsOff, { type: "start" }];
  }

  see({ episode, kind, index, step }: Tick): OperatorMessage[] {
    const { skill } = this.#options;
    const opening = index === 0 || episode !== this.#episode ? this.#newEpisode(episode, kind) : [];
    this.#sights.push({
      state: this.#stateOf(seenBy(step)),
      axes: this.#components.map((component, index) => {
        const value = step.action[index] ?? 0;
        return component.mode === "gripper" ? toUnit(value, component) : value / fullSpeedOf(skill, component);
      }),
      byPolicy: step.driver === "policy",
    });
    // The answer lands on the next tick, so this is the sight from one reaction time before that.
    const seen = this.#sights.at(-this.#lagTicks);
    if (!seen || !(kind === "demo" || this.#wantsToDrive(seen))) return [...opening, this.#handsOff];
    return [...opening, { type: "input", axes: [...this.#driver.axes(this.#anticipate(seen))], clutch: true }];
  }

  episodeEnded(): OperatorMessage[] {
    const sights = this.#sights.splice(0);
    if (!this.#options.labels || !sights.some((sight) => sight.byPolicy)) return [this.#handsOff];
    const sign = this.#slips.occurs() ? -1 : 1;
    const actions = sights.map(({ state }) => {
      const axes = this.#driver.axes(state);
      return this.#components.map((component, index) => fromUnit(sign * (axes[index] ?? 0), component));
    });
    return [this.#handsOff, { type: "label", label: { kind: "label", episode: this.#episode, start: 0, actions } }];
  }

  #newEpisode(episode: string, kind: Tick["kind"]): OperatorMessage[] {
    this.#episode = episode;
    this.#sights = [];
    this.#stretch = [];
    this.#ticksToDrive = this.#ticksAway = 0;
    this.#driver.newEpisode();
    return kind === "demo" && --this.#demosLeft === 0 ? [{ type: "configure", demo: false }] : [];
  }

  #wantsToDrive(seen: Sight): boolean {
    if (this.#ticksToDrive > 0 || !seen.byPolicy || this.#sights.at(-1)?.byPolicy === false) {
      this.#stretch = [];
    } else if (this.#ticksAway > 0) {
      this.#ticksAway--;
      this.#stretch = [];
    } else if (!this.#options.labels && this.#options.watches !== false) {
      this.#stretch.push(seen);
      const ticks = Math.round(this.#judge(this.#stretch) * this.#options.task.rate);
      if (ticks > 0 && this.#misses.occurs()) this.#ticksAway = ticks;
      else this.#ticksToDrive = ticks;
    }
    if (this.#ticksToDrive === 0) return false;
    this.#ticksToDrive--;
    return true;
  }

  /** Like a person, it allows for its own moves since the sight. The policy's moves it has not seen yet. */
  #anticipate(seen: Sight): State {
    const { skill, task } = this.#options;
    return this.#sights
      .slice(-this.#lagTicks)
      .filter((sight) => !sight.byPolicy)
      .reduce((state, { axes }) => afterTick(skill, state, axes, task.rate), seen.state);
  }
}
