import { STATE } from "../../protocol/bases.ts";
import type { Step } from "../../protocol/episode.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { PolicyCard, PolicyParts } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import type { Task } from "../../protocol/task.ts";
import { sizeOf } from "../engine/arrays.ts";
import { type LoadedPolicy, loadParts } from "./loading.ts";
import type { Inputs, Outputs, Pictures } from "./model.ts";
import { Planner, type Rows, type Turn } from "./planner.ts";
import { Stepper } from "./stepper.ts";

const ROWS_PER_RUN = 4096;
const IN_LOCK_STEP: Turn = { isDriving: true, inferenceTicks: 0 };

export type Proposal = {
  readonly action: number[];
  readonly spread?: number[];
  readonly doubt?: number;
  readonly success?: number;
  /** A new plan, from this tick on. Under an editor it is the base's. */
  readonly plan?: number[][];
  /** False once the plan that the action is from has been dropped. */
  isCurrent?(): boolean;
};

/** What a policy is told of one tick. `features` are those of its encoder, if it has one. */
export type Observed = Pick<Inputs, "observation" | "features" | "instruction"> & { readonly pictures?: Pictures };

/** What a model carries from one run to the next. Each episode has its own, so that a late run cannot write into the next. */
type Memory = { state?: Float32Array; hasRun?: boolean };

/**
 * Runs a policy that has passed its checks, of any kind. It is reset, is told each tick's observation, and then gives
 * that tick's action. The station, the library and training all use it, and the Python runner mirrors it.
 */
export class PolicyRuntime {
  readonly card: PolicyCard;
  readonly #parts: LoadedPolicy;
  readonly #pacer: Planner | Stepper | undefined;
  /** Oldest first, and ending with this tick's. */
  #recent: Observed[] = [];
  #memory: Memory = {};
  /** What the base last meant to do from this tick on. It outlasts a drop, so that the log has no gap, and is never sent. */
  #intended: Rows = [];

  /** A slow model runs in a process of its own, unless nothing here keeps time and `inThisProcess` says so. */
  static async load(policy: PolicyParts, task: Task, { inThisProcess = false } = {}): Promise<PolicyRuntime> {
    const parts = await loadParts(policy, task, !inThisProcess).catch((error: unknown) => {
      const reason = messageOf(error).replace(/\.$/, "");
      throw new InputError(
        `Policy ${policy.card.id} cannot drive the task "${task.name}": ${reason}. Use a policy trained and exported for this task.`,
      );
    });
    return new PolicyRuntime(policy.card, task, parts);
  }

  private constructor(card: PolicyCard, { rate }: Task, parts: LoadedPolicy) {
    const { chunking } = parts.model.signature;
    this.card = card;
    this.#parts = parts;
    this.#pacer = chunking ? new Planner(chunking, rate) : parts.isSlow ? new Stepper(rate) : undefined;
  }

  /** The file that holds its encoder. */
  get bytes(): Uint8Array {
    return this.#parts.bytes;
  }

  /** Those whose pictures it must be told of, beside its encoder's features. */
  get cameras(): readonly string[] {
    return this.#parts.cameras;
  }

  /** Whether it may have no action for a tick. */
  get plans(): boolean {
    return this.#pacer !== undefined;
  }

  /** The ticks before this one that it looks at. */
  get history(): number {
    return this.#parts.model.signature.history;
  }

  /** Whether its action follows from the present observation alone. */
  get isMemoryless(): boolean {
    const { chunking, history, stateSize } = this.#parts.model.signature;
    return chunking === undefined && history === 0 && stateSize === 0;
  }

  /** Whether a whole plan follows from the last few ticks alone, with no editor and no state. */
  get plansAlone(): boolean {
    const { model, editor } = this.#parts;
    return model.signature.chunking !== undefined && model.signature.stateSize === 0 && !editor;
  }

  /** What an imported policy would have done by itself at the tick of the last `propose`. */
  get base(): Step["base"] {
    const [key, [action]] = [this.#parts.baseKey, this.#intended];
    return key && action?.every(Number.isFinite) ? { key, action } : undefined;
  }

  /** For a new episode. One that takes over within an episode carries on the history of the one `before` it, and the state of the same base. */
  reset(before?: PolicyRuntime): void {
    const { baseKey } = this.#parts;
    const same = before && baseKey && before.#parts.baseKey === baseKey ? before : undefined;
    this.#recent = before ? [...before.#recent] : [];
    [this.#memory, this.#intended] = same ? [same.#memory, same.#intended] : [{}, []];
    this.dropPlan();
  }

  /** The history and the state stay. */
  dropPlan(): void {
    this.#pacer?.drop();
  }

  /** Once a tick, whoever drives. */
  observe(observed: Observed): void {
    this.#recent = [...this.#recent, observed].slice(-1 - this.history);
  }

  /** Undefined while its encoder is loading, or its first plan is awaited. Any noise is drawn from `random`. */
  async propose(turn: Turn, random: Random): Promise<Proposal | undefined> {
    const newest = this.#recent.at(-1);
    if (this.#intended.length > 1) this.#intended = this.#intended.slice(1);
    if (!newest || (this.card.encoder && !newest.features)) return void this.dropPlan();
    const own: Proposal | undefined = this.#pacer
      ? await this.#pacer.next(turn, (prefix) => this.plan(random, prefix))
      : proposalOf(await this.#run(random, []));
    if (!own) return undefined;
    this.#intended = own.plan ?? [own.action, ...this.#intended.slice(1)];
    const { editor } = this.#parts;
    return editor
      ? { ...own, ...proposalOf(await editor.run([{ ...newest, pictures: undefined, baseAction: own.action }])) }
      : own;
  }

  /** A new plan from the newest observation, unedited. It is not played. */
  async plan(random: Random, prefix: Rows = []): Promise<Rows> {
    const { action, actions = action } = await this.#run(random, prefix);
    return this.#rowsOf(this.#parts.model.signature.chunking ? actions : action);
  }

  /** What it would do at each step of a logged episode, if it planned afresh there. It always gives the same answer. */
  async replay(steps: readonly Observed[]): Promise<number[][]> {
    const { model, editor, cameras } = this.#parts;
    if (editor || cameras.length > 0 || model.signature.stateSize > 0) return this.play(steps);
    const random = new Random("replay");
    let actions: Rows = [];
    while (actions.length < steps.length) {
      const [first, length] = [actions.length, Math.min(ROWS_PER_RUN, steps.length - actions.length)];
      const { action } = await model.run(Array.from({ length }, (_, at) => this.#inputsAt(steps, first + at, random)));
      if (action?.length !== length * this.card.action.length) throw this.#notFinite();
      actions = actions.concat(this.#rowsOf(action));
    }
    if (!actions.every((action) => action.every(Number.isFinite))) throw this.#notFinite();
    return [...actions];
  }

  /** The same, if it played each plan out as it does when it drives. This resets it. */
  async play(steps: readonly Observed[]): Promise<number[][]> {
    const [random, actions] = [new Random("replay"), [] as number[][]];
    this.reset();
    for (const step of steps) {
      this.observe(step);
      const { action } = (await this.propose(IN_LOCK_STEP, random)) ?? {};
      if (!action?.every(Number.isFinite)) throw this.#notFinite();
      actions.push(action);
    }
    return actions;
  }

  async dispose(): Promise<void> {
    this.dropPlan();
    await Promise.all([this.#parts.model.dispose(), this.#parts.editor?.dispose()]);
  }

  async #run(random: Random, prefix: Rows): Promise<Outputs> {
    const [recent, memory] = [this.#recent, this.#memory];
    const inputs = { ...this.#inputsAt(recent, recent.length - 1, random), prefix, state: memory.state };
    const outputs = await this.#parts.model.run([{ ...inputs, isFirst: !memory.hasRun }]);
    Object.assign(memory, { state: outputs[STATE.output], hasRun: true });
    return outputs;
  }

  #inputsAt(steps: readonly Observed[], index: number, random: Random): Inputs {
    const { history, noise } = this.#parts.model.signature;
    const stretch = Array.from({ length: history + 1 }, (_, at) => steps[Math.max(0, index - history + at)]!);
    const newest = steps[index]!;
    return {
      ...newest,
      history: stretch.slice(0, -1).flatMap(({ observation }) => observation),
      pictures: this.cameras.length > 0 ? stretch.map(({ pictures }) => pictures ?? newest.pictures ?? {}) : undefined,
      noise: noise && Array.from({ length: sizeOf(noise) }, () => random.normal()),
    };
  }

  #rowsOf(values: Float32Array = new Float32Array()): number[][] {
    const width = this.card.action.length;
    return Array.from({ length: values.length / width }, (_, row) => [
      ...values.subarray(row * width, (row + 1) * width),
    ]);
  }

  #notFinite(): InputError {
    return new InputError(`Policy ${this.card.id} gives an action that is not finite on these logs.`);
  }
}

function proposalOf({ action, spread, doubt, success }: Outputs): Proposal {
  return {
    action: [...(action ?? [])],
    spread: spread && [...spread],
    success: success?.[0],
    doubt: Number.isFinite(doubt?.[0]) ? doubt?.[0] : undefined,
  };
}
