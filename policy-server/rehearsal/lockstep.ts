/** Runs on a lock-step simulator, as fast as it goes. The simulator is reached as any robot is, through a socket. */
import { seenBy } from "../../protocol/episode.ts";
import type { Label } from "../../protocol/feedback.ts";
import type { OperatorMessage } from "../../protocol/messages.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import type { ScriptedOperator } from "../../protocol/scripted.ts";
import type { Task } from "../../protocol/task.ts";
import { Station, type StationOptions } from "../control/station.ts";
import { runEpisodes, type RunOptions, type Score } from "../deploy/unaided.ts";
import { Robot } from "../robot/robot.ts";

/** Starts a lock-step simulator. Each `seed` gives its own sequence of starts. */
export type StartSimulator = (seed: string) => Promise<{ readonly url: string; close(): Promise<void> }>;

/** Training never uses these starts. */
export const evaluationStarts = (seed: number): string => `evaluation/${seed}`;

/** Lends `work` a station on the robot at `url`, and leaves the robot held. */
export async function withStation<T>(
  url: string,
  task: Task,
  options: StationOptions,
  work: (station: Station) => Promise<T>,
): Promise<T> {
  const station = new Station(await Robot.connect(url, task, { view: options.store !== undefined }), {
    unpaced: true,
    ...options,
  });
  try {
    return await work(station);
  } finally {
    await station.close();
  }
}

export async function withSimulator<T>(
  start: StartSimulator,
  seed: string,
  work: (url: string) => Promise<T>,
): Promise<T> {
  const simulator = await start(seed);
  try {
    return await work(simulator.url);
  } finally {
    await simulator.close();
  }
}

export function scorePolicy(
  url: string,
  task: Task,
  policy: PolicyParts,
  options: RunOptions,
  inferenceTicks?: number,
): Promise<Score> {
  return withStation(url, task, { seed: "score", inferenceTicks }, async (station) => {
    station.offer(await station.load(policy));
    return runEpisodes(station, options);
  });
}

/** The operator alone: with no policy loaded, every episode is a demo. */
export function scoreOperator(
  url: string,
  task: Task,
  operator: ScriptedOperator,
  options: RunOptions,
): Promise<Score> {
  return withStation(url, task, {}, (station) => {
    attachOperator(station, operator, () => undefined);
    return runEpisodes(station, options);
  });
}

/** Puts a scripted operator at the controls, where it starts the robot. After its emergency stop, the caller does. */
export function attachOperator(station: Station, operator: ScriptedOperator, onLabel: (label: Label) => void): void {
  const obey = (message: OperatorMessage): void => {
    if (message.type === "configure") station.demo = message.demo ?? station.demo;
    else if (message.type === "label") onLabel(message.label);
    else if (message.type === "input" || message.type === "start" || message.type === "end" || message.type === "estop")
      station.handle(message);
    else throw new Error(`A scripted operator cannot send "${message.type}" in lock-step.`);
  };
  station.operator = `scripted:${operator.name}`;
  station.on("observed", (reading, place) =>
    operator.look?.({ ...place, seen: seenBy(reading), hosted: station.robot.link.hostedAction }).forEach(obey),
  );
  station.on("tick", (tick) => operator.see(tick).forEach(obey));
  station.on("ended", () => operator.episodeEnded().forEach(obey));
  operator.begin().forEach(obey);
}
