import { InputError } from "../../protocol/errors.ts";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { mean } from "../../protocol/numbers.ts";
import { type PracticePlan, type PracticeStatus, RECENT_EPISODES } from "../../protocol/practice.ts";
import type { Task } from "../../protocol/task.ts";

export function requirePractisable(task: Task, { until }: PracticePlan): void {
  if (!task.reset?.service)
    throw new InputError('Practice needs a task that resets itself. Add "reset: {service: /reset}" to task.yaml.');
  if (until !== undefined && !task.success)
    throw new InputError("Practice can stop at a success rate only if the task has a success topic.");
}

/** Counts episodes of practice against its budget and its stop rule. */
export class PracticeTally {
  readonly #plan: PracticePlan;
  readonly #rate: number;
  readonly #wins: number[] = [];
  #steps = 0;
  #isStopped = false;

  constructor(plan: PracticePlan, { rate }: Task) {
    this.#plan = plan;
    this.#rate = rate;
  }

  /** One in which somebody took over counts against the policy. */
  add({ steps, humanSteps, outcome }: EpisodeSummary): void {
    this.#steps += steps;
    this.#wins.push(Number(outcome === "success" && humanSteps === 0));
  }

  stop(): void {
    this.#isStopped = true;
  }

  get status(): PracticeStatus {
    const { minutes, until = Infinity } = this.#plan;
    const [minutesUsed, episodes] = [this.#steps / this.#rate / 60, this.#wins.length];
    const successRate = episodes < RECENT_EPISODES ? null : mean(this.#wins.slice(-RECENT_EPISODES));
    const ended =
      (successRate ?? 0) >= until ? "goal" : minutesUsed >= minutes ? "budget" : this.#isStopped ? "stopped" : null;
    return { ...this.#plan, minutesUsed, episodes, successRate, ended };
  }
}
