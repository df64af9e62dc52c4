/** Seeded randomness for everything that must repeat. It lives here because the parts may share nothing else. */
export class Random {
  #state: number;

  /** Different names give unrelated streams: `new Random(seed, "starts")`. */
  constructor(...names: readonly (string | number)[]) {
    this.#state = 0x811c9dc5;
    for (const char of names.join("/")) this.#state = mix(this.#state + char.charCodeAt(0));
  }

  /** The whole state, for a checkpoint. */
  get state(): number {
    return this.#state;
  }

  set state(state: number) {
    this.#state = state | 0;
  }

  uniform(low = 0, high = 1): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    return low + ((high - low) * (mix(this.#state) >>> 0)) / 2 ** 32;
  }

  /** From `low` to `high`, both included. */
  integer(low: number, high: number): number {
    return low + Math.floor(this.uniform() * (high - low + 1));
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }
}

/** MurmurHash3's finaliser, which makes the counter above a SplitMix generator. */
function mix(value: number): number {
  let x = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}
