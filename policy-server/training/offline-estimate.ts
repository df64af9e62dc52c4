/** Scores a policy on a workspace's logs. Nothing drives. */
import type { DeviceChoice } from "../../protocol/devices.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Estimate, Expectation } from "../../protocol/estimates.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Settings } from "../../protocol/policy.ts";
import { toUnit } from "../../protocol/task.ts";
import { chooseDevice } from "../engine/devices.ts";
import type { Dataset } from "../learning/data/dataset.ts";
import { parseSettings } from "../learning/method.ts";
import { srDice, srDiceSettings } from "../learning/methods/sr-dice.ts";
import { type Candidate, estimate, type EstimateOptions } from "../learning/offline/estimate.ts";
import { buildEncoder } from "../vision/encoder.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { PolicyActions } from "./policy-actions.ts";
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

async function candidateOf(policy: PolicyActions, data: Dataset): Promise<Candidate> {
  const actAt = async (observe: (row: number) => number[]): Promise<Float32Array> => {
    const actions = new Float32Array(data.steps * data.actionSize);
    for (let first = 0; first < data.steps; first += ROWS_PER_RUN) {
      const rows = Array.from({ length: Math.min(ROWS_PER_RUN, data.steps - first) }, (_, at) => observe(first + at));
      const inUnits = (await policy.at(rows)).flatMap((action) =>
        action.map((value, at) => clamp(toUnit(value, data.components[at]!), -1, 1)),
      );
      actions.set(inUnits, first * data.actionSize);
    }
    return actions;
  };
  return {
    actions: await actAt((row) => data.rawObservation(row)),
    nextActions: await actAt((row) => data.rawNextObservation(row)),
  };
}

/** Undefined if it was ended early. */
export async function estimateFromLogs(workspace: Workspace, request: EstimateRequest): Promise<Estimate | undefined> {
  const settings = parseSettings({ name: srDice.name, settings: srDiceSettings }, request.settings);
  const policy = await workspace.takePolicy(request.policy, "evaluated");
  const { card } = policy;
  const { device } = await chooseDevice(request.device, request.threads);
  const encoder = card.encoder && (await buildEncoder(workspace.task, workspace.folder));
  const actions = await PolicyActions.load(policy, workspace.task, encoder);
  try {
    const data = new TrainingData(workspace, encoder);
    await data.refresh(request.episodes);
    const { dataset } = data;
    const lack = srDice.lacks(dataset, settings);
    if (lack) throw new InputError(lack);
    const figures = await estimate(dataset, await candidateOf(actions, dataset), { ...request, settings, device });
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
    await Promise.all([actions.dispose(), encoder?.model.dispose()]);
  }
}
