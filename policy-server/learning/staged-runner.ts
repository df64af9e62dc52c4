/** Runs an algorithm's updates, and hands its state from the graph of one stage to that of the next. */
import type { Random } from "../../protocol/random.ts";
import { arrayOf, type NumberArray } from "../engine/arrays.ts";
import { createRunner, type Metrics, type Placement, type Runner } from "../engine/step.ts";
import type { Algorithm, StageLog } from "./method.ts";

export type AnyTree = Readonly<Record<string, NumberArray>>;
export type AnyAlgorithm = Omit<Algorithm<AnyTree, AnyTree>, "policy">;

/** The stage of an algorithm that has no others. */
const ONLY = "update";

export function stageNames({ stages }: Pick<AnyAlgorithm, "stages">): readonly string[] {
  return stages?.names ?? [ONLY];
}

export function emptyLog(names: readonly string[]): StageLog {
  return Object.fromEntries(names.map((name) => [name, { updates: 0, steps: 0 }]));
}

export class StagedRunner {
  /** How many of the last `run`'s updates, counted from its end, were of one stage. */
  lastRun = 0;
  readonly #algorithm: AnyAlgorithm;
  readonly #runners: ReadonlyMap<string, Runner<AnyTree, AnyTree>>;
  /** The one that holds the state. */
  #active: Runner<AnyTree, AnyTree>;
  #log: StageLog;

  static async open(algorithm: AnyAlgorithm, initial: AnyTree, placement: Placement): Promise<StagedRunner> {
    const runners = new Map<string, Runner<AnyTree, AnyTree>>();
    for (const stage of stageNames(algorithm)) {
      const step: AnyAlgorithm["update"] = (state, batch) => algorithm.update(state, batch, stage);
      runners.set(stage, await createRunner<AnyTree, AnyTree>(step, initial, placement));
    }
    return new StagedRunner(algorithm, runners);
  }

  private constructor(algorithm: AnyAlgorithm, runners: ReadonlyMap<string, Runner<AnyTree, AnyTree>>) {
    this.#algorithm = algorithm;
    this.#runners = runners;
    this.#active = [...runners.values()][0]!;
    this.#log = emptyLog([...runners.keys()]);
  }

  get log(): StageLog {
    return this.#log;
  }

  /** [stages, 2], for a checkpoint. */
  get storedLog(): NumberArray {
    const entries = Object.values(this.#log).flatMap(({ updates, steps }) => [updates, steps]);
    return arrayOf(entries, [this.#runners.size, 2]);
  }

  /** `steps` is how many the dataset holds. */
  async run(count: number, random: Random, steps: number): Promise<Metrics[]> {
    let made: Metrics[] = [];
    while (made.length < count) {
      const stage = this.#due;
      const runner = this.#runners.get(stage)!;
      if (runner !== this.#active) runner.write(this.#active.read());
      this.#active = runner;
      const metrics = await runner.run(this.#batches(stage, count - made.length, random, steps));
      this.lastRun = metrics.length;
      made = made.concat(metrics);
    }
    return made;
  }

  read(): AnyTree {
    return this.#active.read();
  }

  write(state: AnyTree, storedLog?: NumberArray): void {
    this.#active.write(state);
    const entry = (at: number): number => storedLog?.data[at] ?? 0;
    this.#log = Object.fromEntries(
      [...this.#runners.keys()].map((name, at) => [name, { updates: entry(2 * at), steps: entry(2 * at + 1) }]),
    );
  }

  async dispose(): Promise<void> {
    for (const runner of this.#runners.values()) await runner.dispose();
  }

  get #due(): string {
    return this.#algorithm.stages?.next(this.#log) ?? ONLY;
  }

  *#batches(stage: string, most: number, random: Random, steps: number): Generator<AnyTree> {
    for (let left = most; left > 0 && this.#due === stage; left--) {
      const batch = this.#algorithm.sample(random, stage, this.#log);
      this.#log = { ...this.#log, [stage]: { updates: this.#log[stage]!.updates + 1, steps } };
      yield batch;
    }
  }
}
