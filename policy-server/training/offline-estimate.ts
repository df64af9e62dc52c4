/** Scores a policy on a workspace's logs. Nothing drives. */
import type { DeviceChoice } from "../../protocol/devices.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Estimate, Expectation } from "../../protocol/estimates.ts";
import { clamp, mean } from "../../protocol/numbers.ts";
import type { Settings } from "../../protocol/policy.ts";
import { toUnit } from "../../protocol/task.ts";
import { chooseDevice } from "../engine/devices.ts";
import type { Dataset } from "../learning/data/dataset.ts";
import { parseSettings } from "../learning/method.ts";
import { srDice, srDiceSettings } from "../learning/methods/sr-dice.ts";
import { type Candidate, estimate, type EstimateOptions } from "../learning/offline/estimate.ts";
import { successIn } from "../learning/offline/rollouts.ts";
import type { PolicyRuntime } from "../policy/runtime.ts";
import { buildEncoder, encoderIn } from "../vision/encoder.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { cachedDynamics } from "./dynamics-cache.ts";
import { loadForReplay, replayRows } from "./replaying-policy.ts";
import { TrainingData } from "./training-data.ts";

export type EstimateRequest = Pick<EstimateOptions, "seed" | "threads" | "signal" | "onProgress"> & {
  readonly policy: string;
  readonly settings: Settings;
  readonly device: DeviceChoice;
  /** Go by these episodes alone. */
  readonly episodes?: readonly string[];
};

const COVERAGE = { leastEpisodes: 10, leastEffectiveShare: 0.005, mostUnfamiliarShare: 0.25, mostDisagreement: 0.5 };

export function coverageWarning(figures: Expectation, episodes: number): string | null {
  const { effectiveShare, unfamiliarShare, successByModel = [], successByRatios } = figures;
  const rates = successByRatios === undefined ? [] : [...successByModel, successByRatios];
  const [least, most] = [Math.min(...rates), Math.max(...rates)];
  const cause = [
    episodes < COVERAGE.leastEpisodes && `there are fewer than ${COVERAGE.leastEpisodes} episodes`,
    unfamiliarShare > COVERAGE.mostUnfamiliarShare &&
      `${Math.round(100 * unfamiliarShare)}% of the time it would do something unlike anything logged`,
    effectiveShare < COVERAGE.leastEffectiveShare && "very few logged steps are like its own",
    most - least > COVERAGE.mostDisagreement &&
      `the estimates of its success run from ${Math.round(100 * least)} to ${Math.round(100 * most)}%`,
  ].find(Boolean);
  return cause ? `The logs do not cover this policy: ${cause}. Watch it drive before you trust these figures.` : null;
}

async function candidateOf(policy: PolicyRuntime, data: Dataset): Promise<Candidate> {
  const size = data.actionSize;
  const [actions, nextActions] = [new Float32Array(data.steps * size), new Float32Array(data.steps * size)];
  for (const { start, steps } of data.spans) {
    const rows = [
      ...steps.map((_, at) => data.rawObservation(start + at)),
      data.rawNextObservation(start + steps.length - 1),
    ];
    const inUnits = (await replayRows(policy, rows)).flatMap((action) =>
      action.map((value, at) => clamp(toUnit(value, data.components[at]!), -1, 1)),
    );
    actions.set(inUnits.slice(0, -size), start * size);
    nextActions.set(inUnits.slice(size), start * size);
  }
  return { actions, nextActions };
}

/** Rollouts order policies better than ratios do, but need a policy with no memory and no cameras. */
async function expectationOf(
  { folder }: Workspace,
  policy: PolicyRuntime,
  data: Dataset,
  options: EstimateOptions,
): Promise<Expectation | undefined> {
  const { models, modelUpdates, encoderUpdates, successorUpdates } = options.settings;
  const hasSuccess = data.spans.some(({ reason }) => reason === "success");
  const rollsOut = hasSuccess && models > 0 && policy.isMemoryless && !policy.card.encoder;
  const total = encoderUpdates + successorUpdates + (rollsOut ? models * modelUpdates : 0);
  const onProgress = (done: number): void => options.onProgress?.(done, total);
  const byRatios = await estimate(data, await candidateOf(policy, data), { ...options, onProgress });
  if (!byRatios || !rollsOut) return byRatios;
  const successByModel: number[] = [];
  for (let member = 0; member < models; member++) {
    const dynamics = await cachedDynamics(folder, data, member, { ...options, modelUpdates });
    if (!dynamics || options.signal?.aborted) return undefined;
    successByModel.push(await successIn(dynamics, data, (rows) => replayRows(policy, rows)));
    onProgress(total - (models - member - 1) * modelUpdates);
  }
  const successByRatios = byRatios.successRate ?? undefined;
  return { ...byRatios, successRate: mean(successByModel), successByModel, successByRatios };
}

/** Undefined if it was ended early. */
export async function estimateFromLogs(workspace: Workspace, request: EstimateRequest): Promise<Estimate | undefined> {
  const settings = parseSettings({ name: srDice.name, settings: srDiceSettings }, request.settings);
  const policy = await workspace.takePolicy(request.policy, "evaluated");
  const { card } = policy;
  const { device } = await chooseDevice(request.device, request.threads);
  const encoder =
    card.encoder &&
    (await (card.encoder.trained
      ? encoderIn(policy.model, card.encoder)
      : buildEncoder(workspace.task, workspace.folder)));
  const actions = await loadForReplay(policy, workspace.task, encoder);
  try {
    const data = new TrainingData(workspace, { encoder });
    await data.refresh(request.episodes);
    const { dataset } = data;
    const lack = srDice.lacks(dataset, settings);
    if (lack) throw new InputError(lack);
    const figures = await expectationOf(workspace, actions, dataset, { ...request, settings, device });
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
