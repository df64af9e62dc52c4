/** Scores a policy on a workspace's logs. Nothing drives. */
import type { DeviceChoice } from "../../protocol/devices.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Estimate, Expectation } from "../../protocol/estimates.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Policy, Settings } from "../../protocol/policy.ts";
import { observationNames, taskMismatch, toUnit } from "../../protocol/task.ts";
import { FEATURES } from "../../protocol/vision.ts";
import { arrayOf } from "../engine/arrays.ts";
import { cutModel } from "../engine/composer.ts";
import { chooseDevice } from "../engine/devices.ts";
import { withModel } from "../engine/inference.ts";
import type { Dataset } from "../learning/dataset.ts";
import { parseSettings } from "../learning/method.ts";
import { srDice, srDiceSettings } from "../learning/methods/sr-dice.ts";
import { type Candidate, estimate, type EstimateOptions } from "../learning/offline/estimate.ts";
import { buildEncoder } from "../vision/encoder.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { TrainingData } from "./training-data.ts";

export type EstimateRequest = Pick<EstimateOptions, "seed" | "threads" | "signal" | "onProgress"> & {
  readonly policy: string;
  readonly settings: Settings;
  readonly device: DeviceChoice;
  /** Go by these episodes alone. */
  readonly episodes?: readonly string[];
};

const ROWS_PER_RUN = 4096;
const COVERAGE = { leastEpisodes: 10, leastEffectiveShare: 0.005, mostUnfamiliarShare: 0.25 };

export function coverageWarning({ effectiveShare, unfamiliarShare }: Expectation, episodes: number): string | null {
  const cause = [
    episodes < COVERAGE.leastEpisodes && `there are fewer than ${COVERAGE.leastEpisodes} episodes`,
    unfamiliarShare > COVERAGE.mostUnfamiliarShare &&
      `${Math.round(100 * unfamiliarShare)}% of the time it would do something unlike anything logged`,
    effectiveShare < COVERAGE.leastEffectiveShare && "very few logged steps are like its own",
  ].find(Boolean);
  return cause ? `The logs do not cover this policy: ${cause}. Watch it drive before you trust these figures.` : null;
}

async function candidateOf({ card, model }: Policy, data: Dataset): Promise<Candidate> {
  const own = observationNames(data.task).length;
  const features = card.encoder?.checkFeatures.length ?? 0;
  const head = card.encoder ? cutModel(model, { name: FEATURES, shape: ["batch", features] }, "after") : model;
  return withModel(head, async (loaded) => {
    const actAt = async (observe: (row: number) => number[]): Promise<Float32Array> => {
      const actions = new Float32Array(data.steps * data.actionSize);
      for (let first = 0; first < data.steps; first += ROWS_PER_RUN) {
        const rows = Array.from({ length: Math.min(ROWS_PER_RUN, data.steps - first) }, (_, at) => observe(first + at));
        const columns = (start: number, count: number): ReturnType<typeof arrayOf> =>
          arrayOf(
            rows.flatMap((row) => row.slice(start, start + count)),
            [rows.length, count],
          );
        const { action } = await loaded.run({
          observation: columns(0, own),
          ...(card.encoder && { [FEATURES]: columns(own, features) }),
        });
        if (!action?.every(Number.isFinite))
          throw new InputError(`Policy ${card.id} gives an action that is not finite on these logs.`);
        const inUnits = action.map((value, at) => clamp(toUnit(value, data.components[at % data.actionSize]!), -1, 1));
        actions.set(inUnits, first * data.actionSize);
      }
      return actions;
    };
    return {
      actions: await actAt((row) => data.rawObservation(row)),
      nextActions: await actAt((row) => data.rawNextObservation(row)),
    };
  });
}

/** Undefined if it was ended early. */
export async function estimateFromLogs(workspace: Workspace, request: EstimateRequest): Promise<Estimate | undefined> {
  const settings = parseSettings({ name: srDice.name, settings: srDiceSettings }, request.settings);
  const policy = await workspace.takePolicy(request.policy, "evaluated");
  const { card } = policy;
  const mismatch = taskMismatch(workspace.task, card.task);
  if (mismatch) throw new InputError(`Policy ${card.id} does not fit these logs: ${mismatch}.`);
  const { device } = await chooseDevice(request.device, request.threads);
  const encoder = card.encoder && (await buildEncoder(workspace.task, workspace.folder));
  try {
    if (card.encoder?.id !== encoder?.card.id)
      throw new InputError(
        `Policy ${card.id} does not fit these logs: the cameras or the encoder in task.yaml have changed.`,
      );
    const data = new TrainingData(workspace, encoder);
    await data.refresh(request.episodes);
    const { dataset } = data;
    const lack = srDice.lacks(dataset, settings);
    if (lack) throw new InputError(lack);
    const figures = await estimate(dataset, await candidateOf(policy, dataset), { ...request, settings, device });
    const { episodes } = dataset;
    return (
      figures &&
      (await workspace.estimates.record({
        policy: card.id,
        episodes,
        ...figures,
        warning: coverageWarning(figures, episodes),
      }))
    );
  } finally {
    await encoder?.model.dispose();
  }
}
