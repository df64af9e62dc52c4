import type { NumberArray, Tree } from "./arrays.ts";

export type Arrays = Tree<NumberArray>;
export type Metrics = Record<string, number>;

export type Runner<State, Batch> = {
  /**
   * Advances the state by one step for each batch. Every batch must have the shapes of the first.
   * Where it can, the state stays on the device until the last.
   */
  run(batches: Iterable<Batch>): Promise<Metrics[]>;
  read(): State;
  write(state: State): void;
  dispose(): Promise<void>;
};
