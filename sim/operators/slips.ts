import { InputError } from "../../protocol/errors.ts";
import { Random } from "../../protocol/random.ts";

/** Decides which of a scripted operator's answers are wrong. It is a stream apart, so its driving stays the same. */
export class Slips extends Random {
  readonly #errorRate: number;

  constructor(errorRate: number, seed: string) {
    super(seed, "slips");
    if (!(errorRate >= 0 && errorRate <= 1))
      throw new InputError(`The error rate is ${errorRate}. Give a share of the answers, from 0 to 1.`);
    this.#errorRate = errorRate;
  }

  occurs(): boolean {
    return this.uniform() < this.#errorRate;
  }
}
