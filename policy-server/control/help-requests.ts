/** Without a pause after each answer, a policy that is still in doubt would ask again at once. */
const TRUSTED_SECONDS = 1;

/** Decides when a doubtful policy stops to ask for help. */
export class HelpRequests {
  enabled = false;
  readonly #trustedTicks: number;
  #ticksLeft = 0;

  constructor(rate: number) {
    this.#trustedTicks = Math.max(1, Math.round(TRUSTED_SECONDS * rate));
  }

  /** Call it once for each step that the policy is about to take. */
  isDue(doubt: number | undefined, level: number | undefined): boolean {
    const isTrusted = this.#ticksLeft-- > 0;
    if (!this.enabled || isTrusted || doubt === undefined || level === undefined || doubt <= level) return false;
    this.#ticksLeft = this.#trustedTicks;
    return true;
  }

  newEpisode(): void {
    this.#ticksLeft = 0;
  }
}
