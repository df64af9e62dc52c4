import { hasTrained, isActive, type Job } from "../../protocol/jobs.ts";
import { duration } from "../shell/words.ts";

const STATES: Record<Job["state"], string> = {
  starting: "Starting",
  training: "Training",
  evaluating: "Scoring",
  done: "Done",
  cancelled: "Cancelled",
  interrupted: "Interrupted",
  failed: "Failed",
};

export function describeProgress(job: Job): string {
  const { state, done, total, secondsLeft, policy, spec } = job;
  const count = total > 0 && state !== "done" && `${done.toLocaleString("en")} of ${total.toLocaleString("en")}`;
  const left = isActive(job) && secondsLeft !== null && `${duration(secondsLeft)} left`;
  const made = !isActive(job) && spec.kind === "train" && policy && `made ${policy}`;
  const isUnscored = !isActive(job) && state !== "done" && hasTrained(job);
  if (isUnscored) return ["Trained", made, `scoring ${state}`].filter(Boolean).join(" · ");
  return [STATES[state], count, left, made].filter(Boolean).join(" · ");
}

/** Where a metric's own words would not say what it is. */
const METRICS: Readonly<Record<string, string>> = {
  meanQ: "Mean Q-value",
  meanWeight: "Mean importance weight",
  keptShare: "Share of the data kept",
  distance: "Distance from the demos",
  divergence: "KL divergence of a step",
  thinness: "Mean thinness of the data",
  modelLoss: "Dynamics model loss",
  temperature: "Entropy temperature",
  entropy: "Policy entropy",
};

/** "criticLoss" is "Critic loss". */
export function metricTitle(name: string): string {
  const words = name.replace(/(?<=[a-z\d])[A-Z](?=[a-z])/g, (letter) => ` ${letter.toLowerCase()}`);
  return METRICS[name] ?? words.replace(/(?<=[a-z])[A-Z]/g, " $&").replace(/^./, (letter) => letter.toUpperCase());
}
