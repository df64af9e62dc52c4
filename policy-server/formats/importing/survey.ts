/** The first pass over a data set: it checks every row and sums each episode up, and writes nothing. */
import type { EndReason } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { nameIn } from "../../../protocol/operators.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import type { EpisodePreview, ImportOptions } from "../../../protocol/transfer.ts";
import { yieldToEventLoop } from "../event-loop.ts";
import type { Range } from "../draft-task.ts";
import { widen } from "./cuts.ts";
import { episodesIn } from "./data-set.ts";
import { Fingerprint } from "./fingerprint.ts";
import type { TimedRows } from "./timing.ts";

const PLOTTED = { points: 400, observations: 24, actions: 12 };

const isFinite32 = (value: number): boolean => Number.isFinite(Math.fround(value));

export type Surveyed = Omit<EpisodePreview, "id" | "from" | "isNew"> & {
  readonly fingerprint: string;
  readonly operatorName?: string;
  readonly instruction?: string;
};
export type Survey = { readonly episodes: Surveyed[]; readonly observation: Range[]; readonly action: Range[] };

/** The first `plots` episodes get one. Its series are in the order of the fields, and empty for those not drawn. */
export async function survey(
  rows: TimedRows,
  task: Task,
  { driver, operator }: ImportOptions,
  plots: number,
): Promise<Survey> {
  const found: Survey = { episodes: [], observation: [], action: [] };
  const names = [...observationNames(task), ...actionComponents(task).map(({ name }) => name)];
  for await (const episode of episodesIn(rows)) {
    requireWithin("episodes", found.episodes.length + 1, "The number of its episodes");
    const fingerprint = new Fingerprint();
    const drivers = new Set<string | undefined>();
    let [name, steps, start, end, stride, samples] = ["", 0, 0, 0, 1, [] as number[][]];
    let outcome: EndReason = "unknown";
    let operatorName = nameIn(operator);
    let instruction: string | undefined;
    for await (const row of episode) {
      const values = row.observation.concat(row.action ?? []);
      if (
        !values.every(isFinite32) ||
        row.next?.every(isFinite32) === false ||
        !isFinite32((row.reward ?? 0) + row.time)
      ) {
        const what =
          names[values.findIndex((value) => !isFinite32(value))] ?? "the time, the reward or the next observation";
        throw new InputError(`In episode ${row.episode} at step ${steps}, ${what} is not a finite number.`);
      }
      if (steps === 0) [name, start] = [row.episode, row.time];
      if (found.episodes.length < plots && steps % stride === 0 && samples.push(values) > PLOTTED.points)
        [stride, samples] = [2 * stride, samples.filter((_, at) => at % 2 === 0)];
      if (++steps % 1000 === 1) requireWithin("stepsPerEpisode", steps, `The number of steps in episode ${name}`);
      [end, outcome] = [row.time, row.outcome ?? outcome];
      operatorName = row.operator ?? operatorName;
      instruction = row.instruction ?? instruction;
      fingerprint.add(row);
      drivers.add(row.driver ?? driver);
      widen(found.observation, row.observation);
      widen(found.action, row.action ?? []);
      await yieldToEventLoop();
    }
    const size = found.observation.length;
    const isDrawn = (at: number): boolean => (at < size ? at < PLOTTED.observations : at - size < PLOTTED.actions);
    found.episodes.push({
      ...{ name, steps, start, outcome, seconds: end - start + 1 / task.rate, fingerprint: fingerprint.finish() },
      ...(operatorName && { operatorName }),
      ...(instruction && { instruction }),
      kind: drivers.has("policy") ? "run" : drivers.has(undefined) ? "unknown" : "demo",
      plot: samples[0]?.map((_, at) =>
        isDrawn(at) ? samples.map((sample) => Number(sample[at]!.toPrecision(5))) : [],
      ),
    });
  }
  if (found.episodes.length === 0) throw new InputError("It holds no steps.");
  return found;
}
