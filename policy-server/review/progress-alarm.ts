/** Fits the estimate of progress to logged successes, and sets its alarm by conformal calibration on them. */
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import { mean } from "../../protocol/numbers.ts";
import { pointsOf } from "../../protocol/points.ts";
import { LostTime, type ProgressAlarm, progressFeatures, type ProgressModel } from "../../protocol/progress.ts";
import { type Task, taskMismatch } from "../../protocol/task.ts";
import { succeededUnaided, trialsByVersion } from "../../protocol/track-records.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** The share of successes in which it may ask, α. */
const FALSE_ALARMS = 0.05;
/** `enough` is the fewest for which α can be promised. */
const SUCCESSES = { least: 3, enough: Math.round(1 / FALSE_ALARMS) - 1, most: 100 };
const FOLDS = 3;
/** Of all successes together, for each fit. */
const MOST_ROWS = 2000;
const MOST_PAIRS = 15;
/** On standardised features, for each row. */
const RIDGE = 0.03;
const NEAR_SHARE = 0.3;

/** The observations of one episode. */
export type Path = readonly (readonly number[])[];

/**
 * The level is the ⌈(n + 1)(1 − α)⌉-th least of the successes' highest scores, or the highest if there are too few for that
 * (as in Xu et al. 2025, arXiv:2503.08558). Each success is scored by a fit that did not see it.
 */
export function progressAlarm(task: Task, successes: readonly Path[]): ProgressAlarm | undefined {
  if (successes.length < SUCCESSES.least) return undefined;
  const withoutFold = Array.from({ length: FOLDS }, (_, fold) =>
    fitProgress(
      task,
      successes.filter((_, at) => at % FOLDS !== fold),
    ),
  );
  const peaks = successes.map((path, at) => {
    const lost = new LostTime(withoutFold[at % FOLDS]!, task.rate);
    return path.reduce((peak, observation) => Math.max(peak, lost.after(observation)), 0);
  });
  const rank = Math.min(peaks.length, Math.ceil((peaks.length + 1) * (1 - FALSE_ALARMS) - 1e-9));
  // A robot that does just the same each time must still be allowed a hesitation.
  const ask = Math.max(2 / task.rate, peaks.sort((a, b) => a - b)[rank - 1]!);
  return { model: fitProgress(task, successes), ask };
}

/** Ridge regression of the seconds that were left. */
function fitProgress(task: Task, paths: readonly Path[]): ProgressModel {
  const steps = paths.flatMap((path) => path.map((observation, at) => ({ observation, ticks: path.length - at })));
  const stride = Math.ceil(steps.length / MOST_ROWS);
  const rows = steps.filter((_, at) => at % stride === 0);
  const points = pointsOf(task);
  const pairs = points
    .flatMap((from, at) => points.slice(at + 1).map((to) => [from.slice(0, to.length), to] as const))
    .slice(0, MOST_PAIRS);
  const distances = rows.flatMap(({ observation }) =>
    pairs.map(([from, to]) => Math.hypot(...from.map((index, axis) => observation[to[axis]!]! - observation[index]!))),
  );
  const goal = paths[0]![0]!.map((_, at) => mean(paths.map((path) => path.at(-1)![at]!))!);
  const layout = { pairs, goal, reach: NEAR_SHARE * (mean(distances) || 1) };

  const features = new Matrix(rows.map(({ observation }) => progressFeatures(layout, observation)));
  const centres = features.mean("column");
  // A value that never changed in a success says nothing of progress.
  const scales = features
    .standardDeviation("column")
    .map((deviation, at) => (deviation > 1e-4 * Math.max(1, Math.abs(centres[at]!)) ? 1 / deviation : 0));
  const transposed = features.subRowVector(centres).mulRowVector(scales).transpose();
  const moments = transposed.mmul(features).add(Matrix.eye(scales.length, scales.length, RIDGE * rows.length));
  const seconds = Matrix.columnVector(rows.map(({ ticks }) => ticks / task.rate));
  const solved = new CholeskyDecomposition(moments).solve(transposed.mmul(seconds));
  return { ...layout, weights: scales.map((scale, at) => scale * solved.get(at, 0)) };
}

/** Calibrates alarms from a workspace's log, and reads each episode once. */
export class ProgressAlarms {
  readonly #workspace: Workspace;
  #paths = new Map<string, Path>();

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
  }

  async of(version: string | null): Promise<ProgressAlarm | undefined> {
    const paths = new Map<string, Path>();
    for (const { id } of successesFor(version, await this.#workspace.reviewedEpisodes()))
      paths.set(id, this.#paths.get(id) ?? (await this.#read(id)));
    this.#paths = paths;
    return progressAlarm(
      this.#workspace.task,
      [...paths.values()].filter(({ length }) => length > 1),
    );
  }

  /** Empty if it cannot be used. Training and Review say why. */
  async #read(id: string): Promise<Path> {
    const episode = await this.#workspace.episodes.read(id).catch(() => undefined);
    if (!episode || taskMismatch(this.#workspace.task, episode.header.task)) return [];
    return episode.steps.map(({ observation }) => observation);
  }
}

/** The version's own unaided successes. While those are too few, other versions' make up the number, and then people's. */
export function successesFor(version: string | null, episodes: readonly EpisodeSummary[]): EpisodeSummary[] {
  const own = (trialsByVersion(episodes).get(version ?? "") ?? []).filter(succeededUnaided);
  if (own.length >= SUCCESSES.enough) return own.slice(-SUCCESSES.most);
  const others = episodes.filter((episode) => episode.outcome === "success" && !own.includes(episode));
  const [alone, helped] = [others.filter(succeededUnaided), others.filter((episode) => !succeededUnaided(episode))];
  return [...helped, ...alone, ...own].slice(-SUCCESSES.enough);
}
