import { InputError, messageOf } from "../../protocol/errors.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import type { Task } from "../../protocol/task.ts";
import { sizeOf } from "../engine/arrays.ts";
import { CheckedModel, type Inputs } from "./checked-model.ts";
import { Planner, type Rows, type Turn } from "./planner.ts";

const ROWS_PER_RUN = 4096;

export type Proposal = {
  readonly action: number[];
  readonly spread?: number[];
  readonly doubt?: number;
  readonly success?: number;
  /** A new plan, from this tick on. */
  readonly plan?: number[][];
  /** False once the plan that the action is from has been dropped. */
  isCurrent?(): boolean;
};

/** What a policy is told of one tick. `features` are those of its encoder, if it has one. */
export type Observed = Pick<Inputs, "observation" | "features">;

/**
 * Runs a policy that has passed its checks, of either kind. It is reset, is told each tick's observation, and then gives
 * that tick's action. The station, the library and training all use it, and the Python runner mirrors it.
 */
export class PolicyRuntime {
  readonly card: PolicyCard;
  readonly bytes: Uint8Array;
  readonly #model: CheckedModel;
  readonly #planner: Planner | undefined;
  /** Oldest first, and ending with this tick's. */
  #recent: Observed[] = [];

  /** A chunked policy plans in a process of its own, unless nothing here keeps time and `inThisProcess` says so. */
  static async load(policy: Policy, task: Task, { inThisProcess = false } = {}): Promise<PolicyRuntime> {
    const model = await CheckedModel.load(policy, task, !inThisProcess).catch((error: unknown) => {
      const reason = messageOf(error).replace(/\.$/, "");
      throw new InputError(
        `Policy ${policy.card.id} cannot drive the task "${task.name}": ${reason}. Use a policy trained and exported for this task.`,
      );
    });
    return new PolicyRuntime(policy, task, model);
  }

  private constructor({ card, model: bytes }: Policy, task: Task, model: CheckedModel) {
    this.card = card;
    this.bytes = bytes;
    this.#model = model;
    this.#planner = model.chunking && new Planner(model.chunking, task.rate);
  }

  get plans(): boolean {
    return this.#planner !== undefined;
  }

  /** For a new episode. One that takes over within an episode carries on the history of the one `before` it. */
  reset(before?: PolicyRuntime): void {
    this.#recent = before ? [...before.#recent] : [];
    this.dropPlan();
  }

  /** The history stays. */
  dropPlan(): void {
    this.#planner?.drop();
  }

  /** Once a tick, whoever drives. */
  observe(observed: Observed): void {
    this.#recent = [...this.#recent, observed].slice(-1 - (this.#model.chunking?.history ?? 0));
  }

  /** Undefined while its encoder is loading, or its first plan is awaited. A chunked policy draws its noise from `random`. */
  async propose(turn: Turn, random: Random): Promise<Proposal | undefined> {
    const recent = this.#recent;
    const newest = recent.at(-1);
    if (!newest || (this.card.encoder && !newest.features)) return void this.dropPlan();
    if (this.#planner) {
      return this.#planner.next(turn, async (prefix) => {
        const { actions } = await this.#model.run([{ ...this.#inputsAt(recent, recent.length - 1, random), prefix }]);
        return this.#rowsOf(actions);
      });
    }
    const { action = [], spread, doubt, success } = await this.#model.run([newest]);
    return {
      action: [...action],
      spread: spread && [...spread],
      success: success?.[0],
      doubt: Number.isFinite(doubt?.[0]) ? doubt?.[0] : undefined,
    };
  }

  /** What it would do at each step of a logged episode, if it planned afresh there. It always gives the same answer. */
  async replay(steps: readonly Observed[]): Promise<number[][]> {
    const random = new Random("replay");
    let actions: Rows = [];
    while (actions.length < steps.length) {
      const [first, length] = [actions.length, Math.min(ROWS_PER_RUN, steps.length - actions.length)];
      const rows = Array.from({ length }, (_, at) => this.#inputsAt(steps, first + at, random));
      const { action } = await this.#model.run(rows);
      if (action?.length !== length * this.card.action.length || !action.every(Number.isFinite))
        throw new InputError(`Policy ${this.card.id} gives an action that is not finite on these logs.`);
      actions = actions.concat(this.#rowsOf(action));
    }
    return [...actions];
  }

  dispose(): Promise<void> {
    this.dropPlan();
    return this.#model.dispose();
  }

  #inputsAt(steps: readonly Observed[], index: number, random: Random): Inputs {
    const { history = 0, noise } = this.#model.chunking ?? {};
    return {
      ...steps[index]!,
      history: Array.from({ length: history }, (_, at) => steps[Math.max(0, index - history + at)]!.observation).flat(),
      noise: noise && Array.from({ length: sizeOf(noise) }, () => random.normal()),
    };
  }

  #rowsOf(values: Float32Array = new Float32Array()): number[][] {
    const width = this.card.action.length;
    return Array.from({ length: values.length / width }, (_, row) => [
      ...values.subarray(row * width, (row + 1) * width),
    ]);
  }
}
