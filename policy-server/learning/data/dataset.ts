import { editShare } from "../../../protocol/bases.ts";
import { type EndReason, type Episode, type EpisodeHeader, rewardAfter, type Step } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Feedback, Label, Mark } from "../../../protocol/feedback.ts";
import { clamp } from "../../../protocol/numbers.ts";
import { RUNNER_OPERATOR } from "../../../protocol/guard.ts";
import { PRACTICE_OPERATOR } from "../../../protocol/practice.ts";
import { judgementsOf, type Judgement } from "../../../protocol/preferences.ts";
import { actionComponents, observationNames, toUnit, type ActionComponent, type Task } from "../../../protocol/task.ts";
import { markAt, NO_VERDICT, verdictsOf, type Verdict } from "../../../protocol/verdicts.ts";
import type { NumberArray } from "../../engine/arrays.ts";
import { Column, type ColumnView, present } from "./column.ts";
import type { FrameSource } from "./frames.ts";
import { type Features, shiftImages } from "./image-shifts.ts";
import { gather } from "./sampling.ts";
import { Moments, standardiseInPlace, type Scaling } from "./scaling.ts";

/** `idle` is a human step with every axis at rest, and `greedy` a policy's step without exploration. */
export type StepInfo = { readonly driver: Step["driver"]; readonly idle: boolean; readonly greedy?: boolean };

/** An episode's place in the dataset: its step `i` is row `start + i`. A step of an unknown driver is a human's while it is marked good. */
export type Span = {
  readonly id: string;
  readonly kind: EpisodeHeader["kind"];
  readonly start: number;
  readonly steps: readonly StepInfo[];
  readonly reason: EndReason;
  /** Whether the observation after the last step is known. */
  readonly observedEnd: boolean;
  /** If so, its rows of `actions` hold zeros that mean nothing. */
  readonly actionless?: boolean;
  /** Whether its rows of `rewards` were logged or learned. If not they hold zeros. */
  readonly rewarded: boolean;
  /** It was practice, and nobody took over. So the lack of a takeover says nothing. */
  readonly unattended: boolean;
  /** Its operator was a script. */
  readonly scripted?: boolean;
};

/** What is observed besides the task's own values. Features, and then a base's action, follow those in each row. */
export type Extension = {
  /** In place of features. */
  readonly frames?: FrameSource;
  readonly features?: Features;
  /** A frozen policy's action, in robot units. Actions here are then the difference from it, as a share of the most that is allowed. */
  readonly residual?: boolean;
  /** That most, as a share of each action's range. */
  readonly editLimit?: number;
};

/** The parts of a method's observation, each in robot units. One that the dataset lacks has no width. */
export type ColumnName = "observation" | "features" | "baseAction";

/** What other versions make of an episode's steps: a learned reward, and a teacher's actions in robot units. */
export type Judged = { readonly rewards?: readonly number[]; readonly advice?: readonly (readonly number[])[] };

/** Observations are standardised by the first `steps` alone. With `demos`, only by those before the first run, if there are any. */
export type ScalingBasis = { readonly steps: number; readonly demos?: boolean };

export type Sizes = Pick<Dataset, "observationSize" | "actionSize">;

// Shared, so that a step costs one pointer.
const POLICY: StepInfo = { driver: "policy", idle: false };
const GREEDY: StepInfo = { ...POLICY, greedy: true };
const HUMAN: StepInfo = { driver: "human", idle: false };
const IDLE: StepInfo = { driver: "human", idle: true };
const UNKNOWN: StepInfo = { driver: "unknown", idle: false };

function infoOf({ driver, input, explored, proposal, action }: Step): StepInfo {
  // Earlier logs do not say whether a step explored.
  if (driver === "policy") return (explored ?? !proposal?.every((value, at) => value === action[at])) ? POLICY : GREEDY;
  if (driver === "unknown") return UNKNOWN;
  return input?.every((axis) => axis === 0) ? IDLE : HUMAN;
}

/** What happened, one row a step, and what the operator thinks of it. Methods derive their own rewards and weights from it. */
export class Dataset {
  readonly observationSize: number;
  readonly actionSize: number;
  readonly components: readonly ActionComponent[];
  readonly residual: boolean;
  /** For each component, how far an action of 1 moves the command, which runs from -1 to 1. */
  readonly actionScales: readonly number[];
  readonly frames: FrameSource | undefined;
  readonly #features: Features;
  readonly #layout: Readonly<Record<ColumnName, Pick<ColumnView, "start" | "width">>>;
  readonly #spans = new Map<string, Span>();
  /** By id, as they were before any mark: the episodes with steps of an unknown driver. */
  readonly #unattributed = new Map<string, Pick<Span, "kind" | "steps">>();
  readonly #labels = new Map<string, Map<number, readonly number[]>>();
  readonly #observations: Column;
  /** The observation after each episode's last step, and by that step's row, its place among them. */
  readonly #ends: Column;
  readonly #endAt = new Map<number, number>();
  readonly #actions: Column;
  /** Empty unless actions are differences. */
  readonly #commands: Column;
  readonly #rewards = new Column(1);
  /** Not a number where there is none. */
  readonly #advice: Column;
  #basis: ScalingBasis | undefined;
  #feedback: readonly Feedback[] = [];
  #verdicts = new Map<string, Verdict>();
  #moments: Moments;
  #scaling: Scaling;
  #revision = 0;

  constructor(
    readonly task: Task,
    { features = { size: 0, shifts: [] }, residual = false, editLimit = 1, frames }: Extension = {},
  ) {
    this.#features = features;
    this.residual = residual;
    this.frames = frames;
    this.components = actionComponents(task);
    this.actionScales = this.components.map((component) => (residual ? 2 * editShare(component, editLimit) : 1));
    const observed = observationNames(task).length;
    this.#layout = {
      observation: { start: 0, width: observed },
      features: { start: observed, width: features.size },
      baseAction: { start: observed + features.size, width: residual ? this.components.length : 0 },
    };
    this.observationSize = this.#layout.baseAction.start + this.#layout.baseAction.width;
    this.actionSize = this.components.length;
    this.#observations = new Column(this.observationSize);
    this.#ends = new Column(this.observationSize);
    this.#actions = new Column(this.actionSize);
    this.#commands = new Column(this.actionSize);
    this.#advice = new Column(this.actionSize);
    this.#moments = new Moments(this.observationSize);
    this.#scaling = this.#moments.scaling();
  }

  get episodes(): number {
    return this.#spans.size;
  }

  get steps(): number {
    return this.#actions.rows;
  }

  get spans(): Span[] {
    return [...this.#spans.values()];
  }

  get scaling(): Scaling {
    return this.#scaling;
  }

  /** Executed actions in [-1, 1], `actionSize` to a row. */
  get actions(): Float32Array {
    return this.#actions.values;
  }

  /** The same with the base's action in them, if there is one. */
  get commands(): Float32Array {
    return (this.residual ? this.#commands : this.#actions).values;
  }

  /** The task's own reward for each row, or a learned one in its place. Only for methods that are defined on a reward. */
  get rewards(): Float32Array {
    return this.#rewards.values;
  }

  /** Skips an episode that was discarded, is empty or is already here. */
  add(episode: Episode, { rewards: learnedRewards, advice }: Judged = {}): void {
    const { header, steps, end } = episode;
    const { id, kind, imported } = header;
    if (end.reason === "discard" || steps.length === 0 || this.#spans.has(id)) return;
    const actionless = imported?.actions === "none";
    steps.forEach(({ observation, action }, index) => {
      requireVector(observation, this.observationSize, `The observation at step ${index} of episode ${id}`);
      if (!actionless) requireVector(action, this.actionSize, `The action at step ${index} of episode ${id}`);
    });
    if (end.observation) requireVector(end.observation, this.observationSize, `The last observation of episode ${id}`);

    const observedEnd = end.observation !== null;
    const rewards = steps.map((_, at) => (learnedRewards ? (learnedRewards[at] ?? null) : rewardAfter(episode, at)));
    const rewarded = rewards.some((reward) => reward !== null);
    const unattended =
      [PRACTICE_OPERATOR, RUNNER_OPERATOR].includes(header.operator) && steps.every(({ driver }) => driver !== "human");
    const scripted = header.operator.startsWith("scripted:");
    const facts = { scripted, reason: end.reason, observedEnd, actionless, rewarded, unattended };
    const span = { id, kind, start: this.steps, steps: steps.map(infoOf), ...facts };
    for (const reward of rewards) this.#rewards.push([reward ?? 0]);
    if (span.steps.includes(UNKNOWN)) this.#unattributed.set(id, span);
    this.#spans.set(id, this.#attributed(span));
    const noAction = this.components.map(() => 0);
    const scalingSteps = this.#scalingSteps;
    const noAdvice = this.components.map(() => NaN);
    for (const [at, { observation, action, teacher }] of steps.entries()) {
      const advised = advice?.[at] ?? teacher;
      this.#observations.push(observation);
      const isAdvised = advised?.length === this.actionSize && advised.every(Number.isFinite);
      this.#advice.push(isAdvised ? this.#fromBase(this.#unitAction(advised), this.steps) : noAdvice);
      this.#actions.push(actionless ? noAction : this.#fromBase(this.#unitAction(action), this.steps));
      if (this.residual) this.#commands.push(actionless ? noAction : this.#unitAction(action));
      if (this.steps <= scalingSteps) this.#moments.add(observation);
    }
    this.#endAt.set(this.steps - 1, this.#ends.rows);
    this.#ends.push(end.observation ?? steps.at(-1)!.observation);
    this.#scaling = this.#moments.scaling();
    this.#revision++;
  }

  /** Drops the episodes that fail the test. The rows of the others move up. */
  retain(keep: (span: Span) => boolean): void {
    const kept = this.spans.filter(keep);
    if (kept.length === this.#spans.size) return;
    const rows = kept.flatMap(({ start, steps }) => steps.map((_, index) => start + index));
    for (const column of [this.#observations, this.#actions, this.#rewards, this.#advice]) column.retain(rows);
    if (this.residual) this.#commands.retain(rows);
    this.#ends.retain(kept.map(({ start, steps }) => this.#endAt.get(start + steps.length - 1)!));
    this.#spans.clear();
    this.#endAt.clear();
    let start = 0;
    for (const span of kept) {
      this.#spans.set(span.id, { ...span, start });
      start += span.steps.length;
      this.#endAt.set(start - 1, this.#endAt.size);
    }
    this.#rescale();
  }

  /** Without a basis, by all steps. */
  scaleBy(basis: ScalingBasis | undefined): void {
    if (basis?.steps === this.#basis?.steps && basis?.demos === this.#basis?.demos) return;
    this.#basis = basis;
    this.#rescale();
  }

  /** What the teacher would have done at a step, in [-1, 1]. */
  adviceAt(row: number): Float32Array | undefined {
    const advice = this.#advice.values.subarray(row * this.actionSize, (row + 1) * this.actionSize);
    return Number.isNaN(advice[0]) ? undefined : advice;
  }

  span(id: string): Span | undefined {
    return this.#spans.get(id);
  }

  /** Replaces all labels, marks and comparisons with those in `standing`. Their episodes may be added later. */
  setFeedback(standing: readonly Feedback[]): void {
    this.#labels.clear();
    for (const line of standing) if (line.kind === "label") this.addLabel(line);
    this.#feedback = standing;
    this.#verdicts = verdictsOf(standing);
    for (const span of this.spans) this.#spans.set(span.id, this.#attributed(span));
    this.#revision++;
  }

  /** A step's own mark if it lies in a marked stretch, and otherwise its episode's. */
  markAt({ id }: Span, index: number): Mark | null {
    return markAt(this.#verdicts.get(id) ?? NO_VERDICT, index);
  }

  /** The comparisons and rankings among the episodes that are here, oldest first. */
  get judgements(): Judgement[] {
    return judgementsOf(this.#feedback, (id) => this.#spans.get(id)?.steps.length);
  }

  checkLabel({ episode, actions }: Label): void {
    for (const action of actions) requireVector(action, this.actionSize, `A label of episode ${episode}`);
  }

  /** A later label of a step replaces an earlier one. The episode may be added before or after. */
  addLabel(label: Label): void {
    this.checkLabel(label);
    const { episode, start, actions } = label;
    const labels = this.#labels.get(episode) ?? new Map<number, readonly number[]>();
    actions.forEach((action, offset) => labels.set(start + offset, this.#unitAction(action)));
    this.#labels.set(episode, labels);
    if (this.#spans.has(episode)) this.#revision++;
  }

  /** The action in [-1, 1] that should have been taken at a step, if anyone said so. */
  labelAt({ id, start }: Span, index: number): readonly number[] | undefined {
    const label = this.#labels.get(id)?.get(index);
    return label && this.#fromBase(label, start + index);
  }

  /** In robot units. */
  rawObservation(row: number): number[] {
    return [...this.#observations.values.subarray(row * this.observationSize, (row + 1) * this.observationSize)];
  }

  /** In robot units. */
  rawNextObservation(row: number): number[] {
    const end = this.#endAt.get(row);
    if (end === undefined) return this.rawObservation(row + 1);
    return [...this.#ends.values.subarray(end * this.observationSize, (end + 1) * this.observationSize)];
  }

  /** The view is stale once an episode is added. */
  column(name: ColumnName): ColumnView {
    return { values: this.#observations.values, stride: this.observationSize, ...this.#layout[name] };
  }

  /** [rows, features], as if each image had been shifted at random. */
  shiftedFeaturesAt(rows: Int32Array): NumberArray {
    return shiftImages(present(this.column("features"), rows), 0, this.#features, rows);
  }

  /** All columns end to end and standardised, [rows, observationSize]. */
  observationsAt(rows: Int32Array): NumberArray {
    return this.#prepared(gather(this.#observations.values, rows, this.observationSize), rows);
  }

  nextObservationsAt(rows: Int32Array): NumberArray {
    const width = this.observationSize;
    const following = rows.map((row) => (this.#endAt.has(row) ? row : row + 1));
    const batch = gather(this.#observations.values, following, width);
    rows.forEach((row, index) => {
      if (following[index] !== row) return;
      const end = this.#endAt.get(row)!;
      batch.data.set(this.#ends.values.subarray(end * width, (end + 1) * width), index * width);
    });
    return this.#prepared(batch, rows);
  }

  /** A getter that runs `derive` again only when the data has changed. */
  derived<T>(derive: () => T): () => T {
    let cached: { revision: number; value: T } | undefined;
    return () => {
      if (cached?.revision !== this.#revision) cached = { revision: this.#revision, value: derive() };
      return cached.value;
    };
  }

  get #scalingSteps(): number {
    const { steps = Infinity, demos = false } = this.#basis ?? {};
    const firstRun = demos ? this.spans.find(({ kind }) => kind === "run")?.start : undefined;
    return Math.min(steps, firstRun || Infinity);
  }

  #rescale(): void {
    const count = Math.min(this.steps, this.#scalingSteps);
    this.#moments = new Moments(this.observationSize);
    for (let row = 0; row < count; row++) this.#moments.add(this.rawObservation(row));
    this.#scaling = this.#moments.scaling();
    this.#revision++;
  }

  #attributed(span: Span): Span {
    const logged = this.#unattributed.get(span.id);
    if (!logged) return span;
    const steps = logged.steps.map((step, at) => (step === UNKNOWN && this.markAt(span, at) === "good" ? HUMAN : step));
    return { ...span, steps, kind: logged.kind === "unknown" && steps.includes(HUMAN) ? "demo" : logged.kind };
  }

  #prepared(batch: NumberArray, rows: Int32Array): NumberArray {
    return standardiseInPlace(shiftImages(batch, this.#layout.features.start, this.#features, rows), this.#scaling);
  }

  #fromBase(action: readonly number[], row: number): readonly number[] {
    if (!this.residual) return action;
    const base = this.#unitAction(this.rawObservation(row).slice(this.#layout.baseAction.start));
    return action.map((value, at) => clamp((value - base[at]!) / this.actionScales[at]!, -1, 1));
  }

  #unitAction(action: readonly number[]): number[] {
    return this.components.map((component, at) => Math.max(-1, Math.min(1, toUnit(action[at]!, component))));
  }
}

function requireVector(vector: readonly number[], size: number, what: string): void {
  if (vector.length !== size) {
    throw new InputError(`${what} has ${vector.length} values and the task has ${size}. Use data from this task.`);
  }
  if (!vector.every((value) => Number.isFinite(Math.fround(value)))) {
    throw new InputError(`${what} holds a value that is not finite. Remove it from the workspace.`);
  }
}
