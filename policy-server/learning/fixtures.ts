/** Made-up tasks and episodes, for tests and benchmarks. */
import { EPISODE_VERSION, type EndReason, type Episode, type Step } from "../../protocol/episode.ts";
import { FEEDBACK_VERSION, type Clip, type Entry, type Feedback } from "../../protocol/feedback.ts";
import { Random } from "../../protocol/random.ts";
import { TASK_VERSION, type Task } from "../../protocol/task.ts";
import { Dataset } from "./dataset.ts";

export function vectorTask(observations: number, actions: number, min = -1, max = 1): Task {
  const fields = (count: number): string[] => Array.from({ length: count }, (_, at) => `data[${at}]`);
  const type = "std_msgs/Float64MultiArray";
  return {
    version: TASK_VERSION,
    name: "vectors",
    rate: 10,
    horizon: 100,
    observation: [{ topic: "/observation", type, fields: fields(observations) }],
    action: [{ topic: "/action", type, fields: fields(actions), mode: "velocity", min, max }],
  };
}

export type StepSketch = Pick<Step, "observation" | "action" | "driver"> & Partial<Step>;
export type EpisodeSketch = {
  readonly steps: readonly StepSketch[];
  readonly id?: string;
  readonly kind?: "demo" | "run";
  readonly reason?: EndReason;
  /** The observation after the last step. */
  readonly last?: number[];
  /** The task's reward for the last step. */
  readonly lastReward?: number | null;
};

/** Adds an episode, by default a run that timed out, whose id is its number. */
export function addEpisode(
  data: Dataset,
  { steps, id, kind = "run", reason = "timeout", last, lastReward = null }: EpisodeSketch,
): void {
  const { task } = data;
  const number = data.episodes + 1;
  const episode: Episode = {
    header: {
      version: EPISODE_VERSION,
      id: id ?? `${number}`,
      number,
      startedAt: "",
      kind,
      operator: "scripted:fixture",
      task,
    },
    steps: steps.map((step, at) => ({
      time: at / task.rate,
      proposal: null,
      input: null,
      policy: null,
      reward: null,
      ...step,
    })),
    end: { reason, cause: null, time: steps.length / task.rate, observation: last ?? null, reward: lastReward },
  };
  data.add(episode);
}

export function datasetOf(task: Task, ...episodes: readonly EpisodeSketch[]): Dataset {
  const data = new Dataset(task);
  for (const episode of episodes) addEpisode(data, episode);
  return data;
}

/** Entries as lines of the feedback log, whose ids are their numbers. */
export function feedbackOf(...entries: readonly Entry[]): Feedback[] {
  return entries.map((entry, at) => ({
    version: FEEDBACK_VERSION,
    id: `${at + 1}`,
    at: "",
    by: "scripted:fixture",
    ...entry,
  }));
}

/** "PPH" is two policy steps and then a human one. */
export function driversOf(letters: string): Step["driver"][] {
  return [...letters].map((letter) => (letter === "P" ? "policy" : "human"));
}

export function oneHot(index: number, size: number): number[] {
  return Array.from({ length: size }, (_, at) => Number(at === index));
}

/** The action, within [-0.1, 0.3], that the operator of `taughtDataset` takes. */
export function taughtAction([x = 0, y = 0]: readonly number[]): number[] {
  return [0.1 + 0.15 * Math.tanh(50 * (x - 0.4)), 0.1 - 0.15 * Math.tanh(y / 20)];
}

/** Channels of very different scales, and a constant one. */
export function taughtObservation(random: Random): number[] {
  return [0.4 + 0.02 * random.normal(), 20 * random.normal(), 7];
}

function errorOf({ observation, action }: Pick<Step, "observation" | "action">): number {
  return Math.hypot(...taughtAction(observation).map((right, at) => action[at]! - right));
}

const isFarOff = (step: Pick<Step, "observation" | "action">): boolean => errorOf(step) > 0.1;

/** The demo is marked good. So is each takeover, which is also preferred to the step before it; that is marked bad. */
function taughtFeedback(data: Dataset): Entry[] {
  return data.spans.flatMap(({ id: episode, kind, steps }): Entry[] => {
    if (kind === "demo") return [{ kind: "mark", episode, mark: "good" }];
    const stepAt = (start: number): Omit<Clip, "episode"> => ({ start, end: start + 1 });
    return steps.flatMap(({ driver }, at): Entry[] => {
      if (driver !== "human") return [];
      const [slip, correction] = [stepAt(at - 1), stepAt(at)];
      return [
        { kind: "mark", episode, mark: "bad", stretch: slip },
        { kind: "mark", episode, mark: "good", stretch: correction },
        { kind: "comparison", left: { episode, ...slip }, right: { episode, ...correction }, choice: "right" },
      ];
    });
  });
}

/** Each action depends on one observation, so each can be a part. */
const taughtTask = (): Task => ({
  ...vectorTask(3, 2, -0.1, 0.3),
  parts: [0, 1].map((at) => ({
    name: `part${at}`,
    observation: [`/observation.data[${at}]`],
    action: [`/action.data[${at}]`],
  })),
});

/** A demo, then runs in which a random policy acts and the operator takes over whenever it was far off. */
function taughtEpisodes(episodes: number): { kind: "demo" | "run"; steps: StepSketch[] }[] {
  const random = new Random("taught");
  return Array.from({ length: episodes }, (_, index) => {
    const kind = index === 0 ? "demo" : "run";
    let mistaken = false;
    const steps = Array.from({ length: 100 }, (): StepSketch => {
      const observation = taughtObservation(random);
      const right = taughtAction(observation);
      const driver = kind === "demo" || mistaken ? "human" : "policy";
      const action = driver === "human" ? right : right.map(() => random.uniform(-0.1, 0.3));
      mistaken = isFarOff({ observation, action });
      return { observation, action, driver };
    });
    return { kind, steps };
  });
}

/** Those episodes, all reviewed. */
export function taughtDataset(episodes: number): Dataset {
  const data = new Dataset(taughtTask());
  for (const episode of taughtEpisodes(episodes)) addEpisode(data, { ...episode, reason: "success" });
  data.setFeedback(feedbackOf(...taughtFeedback(data)));
  return data;
}

/** The steps of `taughtDataset`, each as an episode that succeeds if its action was near the operator's. */
export function rewardedDataset(episodes: number): Dataset {
  const data = new Dataset(taughtTask());
  for (const step of taughtEpisodes(episodes).flatMap(({ steps }) => steps))
    addEpisode(data, { steps: [step], reason: isFarOff(step) ? "failure" : "success" });
  return data;
}

/** The same again, where the last channel of the next observation shows how far off the action was. So demos need no actions. */
export function steeredDataset(episodes: number, ends = true): Dataset {
  const data = new Dataset(taughtTask());
  for (const { kind, steps } of taughtEpisodes(episodes)) {
    for (const step of steps.filter(({ driver }) => kind === "demo" || driver === "policy")) {
      const [x = 0, y = 0, z = 0] = step.observation;
      addEpisode(data, {
        kind,
        steps: [step],
        last: [x, y, z + 10 * errorOf(step)],
        reason: !ends ? "timeout" : isFarOff(step) ? "failure" : "success",
      });
    }
  }
  return data;
}
