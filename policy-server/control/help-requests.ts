import type { PolicyCard } from "../../protocol/policy.ts";
import { LostTime, type ProgressAlarm } from "../../protocol/progress.ts";

/** Without a pause after each answer, a policy that is still in doubt would ask again at once. */
const TRUSTED_SECONDS = 1;

/** Decides when a doubtful policy stops to ask for help. */
export class HelpRequests {
  enabled = false;
  /** For a policy that has no doubt of its own. A new one takes effect with the next episode or hand-back. */
  alarm: ProgressAlarm | undefined;
  readonly #rate: number;
  #ticksLeft = 0;
  #watch: { readonly lost: LostTime; readonly ask: number } | undefined;

  constructor(rate: number) {
    this.#rate = rate;
  }

  /** Those of the doubt that `judge` gives. */
  levelsFor(card: PolicyCard | undefined): PolicyCard["doubt"] {
    const ask = this.enabled ? (this.#watch ?? this.alarm)?.ask : undefined;
    return card?.doubt ?? (ask === undefined ? undefined : { warn: null, ask });
  }

  /** Call it once for each step that the policy is about to take. `own` is the doubt that the policy gave, if it has one. */
  judge(
    observation: readonly number[],
    card: PolicyCard | undefined,
    own: number | undefined,
  ): { doubt: number | undefined; isDue: boolean } {
    const doubt = card?.doubt ? own : (this.#lostTime(observation) ?? own);
    const level = this.levelsFor(card)?.ask;
    const isTrusted = this.#ticksLeft-- > 0;
    const isDue = this.enabled && !isTrusted && doubt !== undefined && level !== undefined && doubt > level;
    if (isDue) this.#ticksLeft = Math.max(1, Math.round(TRUSTED_SECONDS * this.#rate));
    return { doubt, isDue };
  }

  /** Whenever who drives changes, the time that was lost is forgiven. */
  restart(): void {
    this.#watch = undefined;
  }

  newEpisode(): void {
    this.#ticksLeft = 0;
    this.restart();
  }

  #lostTime(observation: readonly number[]): number | undefined {
    const alarm = this.enabled ? this.alarm : undefined;
    this.#watch = alarm && (this.#watch ?? { lost: new LostTime(alarm.model, this.#rate), ask: alarm.ask });
    return this.#watch?.lost.after(observation);
  }
}
