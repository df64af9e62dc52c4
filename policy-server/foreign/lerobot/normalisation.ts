/** How a checkpoint scales its features: by its processors' files, or by statistics among its weights if it is older than those. */
import { z } from "zod";
import type { Composer } from "../../engine/composer.ts";
import { WEIGHTS_FILE } from "../origins.ts";
import { type Checkpoint, readJson, readTensors, type Tensors } from "./checkpoint.ts";
import type { Config } from "./config.ts";

const PROCESSORS = { before: "policy_preprocessor.json", after: "policy_postprocessor.json" };
const SCALING_STEPS = ["normalizer_processor", "unnormalizer_processor"];
/** These change no value. */
const HARMLESS_STEPS = ["rename_observations_processor", "to_batch_processor", "device_processor"];
const BOUNDS: Readonly<Record<string, readonly [string, string]>> = {
  MIN_MAX: ["min", "max"],
  QUANTILES: ["q01", "q99"],
  QUANTILE10: ["q10", "q90"],
};
const EPSILON = 1e-8;

const processorSchema = z.object({
  steps: z.array(
    z.object({
      registry_name: z.string().optional(),
      class: z.string().optional(),
      state_file: z.string().optional(),
      config: z
        .object({
          eps: z.number().default(EPSILON),
          norm_map: z.record(z.string(), z.string()).optional(),
          normalize_observation_keys: z.array(z.string()).nullish(),
        })
        .prefault({}),
    }),
  ),
});

type Statistics = {
  readonly file: string;
  readonly modes: Readonly<Record<string, string>>;
  readonly epsilon: number;
  /** Whether the feature is scaled at all. */
  covers(feature: string): boolean;
  get(feature: string, statistic: string): Float32Array | undefined;
};

/** normalised = (value − offset) / width × gain + shift, in this order, so that float32 rounds as it does in LeRobot. */
export type Scaling = {
  readonly offset: Float32Array;
  readonly width: Float32Array;
  readonly gain: number;
  readonly shift: number;
};

/** Undefined for a feature that is left as it is. */
export type Normalisation = (feature: string) => Scaling | undefined;

export async function readNormalisation(
  checkpoint: Checkpoint,
  config: Config,
  weights: Tensors,
): Promise<Normalisation> {
  const [before, after] = [
    await readProcessor(checkpoint, PROCESSORS.before, config),
    await readProcessor(checkpoint, PROCESSORS.after, config),
  ];
  const missing = before ? PROCESSORS.after : PROCESSORS.before;
  if (!(before && after) && ![...weights.keys()].some((name) => name.startsWith("unnormalize_outputs.")))
    throw new Error(`its ${missing} is missing, and without that its values cannot be scaled`);
  const amongWeights = (module: string): Statistics => ({
    ...{ file: WEIGHTS_FILE, modes: config.normalization_mapping, epsilon: EPSILON, covers: () => true },
    get: (feature, statistic) => weights.get(`${module}.buffer_${feature.replaceAll(".", "_")}.${statistic}`)?.().data,
  });
  return (feature) => {
    if (feature === "action")
      return scalingOf(
        after ?? amongWeights("unnormalize_outputs"),
        feature,
        "ACTION",
        config.output_features.action.shape[0],
      );
    const { type, shape } = config.input_features[feature]!;
    return scalingOf(before ?? amongWeights("normalize_inputs"), feature, type, shape[0]!);
  };
}

async function readProcessor(
  checkpoint: Checkpoint,
  file: string,
  { normalization_mapping }: Config,
): Promise<Statistics | undefined> {
  const json = await readJson(checkpoint, file);
  if (json === undefined) return undefined;
  const steps = processorSchema.safeParse(json).data?.steps;
  if (!steps) throw new Error(`its ${file} does not list steps as LeRobot does`);
  const strange = steps.find(({ registry_name: name = "" }) => ![...SCALING_STEPS, ...HARMLESS_STEPS].includes(name));
  if (strange)
    throw new Error(
      `its ${file} has the step "${strange.registry_name ?? strange.class}", which cannot be converted. Serve the checkpoint, and import the server`,
    );
  const step = steps.find(({ registry_name: name = "" }) => SCALING_STEPS.includes(name));
  const tensors: Tensors = step?.state_file ? await readTensors(checkpoint, [step.state_file]) : new Map();
  const only = step?.config.normalize_observation_keys;
  return {
    file: step?.state_file ?? file,
    modes: step?.config.norm_map ?? normalization_mapping,
    epsilon: step?.config.eps ?? EPSILON,
    // LeRobot leaves a feature alone that has no statistics at all.
    covers: (feature) =>
      [...tensors.keys()].some((name) => name.slice(0, name.lastIndexOf(".")) === feature) &&
      (feature === "action" || !only || only.includes(feature)),
    get: (feature, statistic) => tensors.get(`${feature}.${statistic}`)?.().data,
  };
}

function scalingOf(statistics: Statistics, feature: string, type: string, size: number): Scaling | undefined {
  const { file, modes, epsilon } = statistics;
  const mode = modes[type] ?? "IDENTITY";
  if (mode === "IDENTITY" || !statistics.covers(feature)) return undefined;
  const get = (statistic: string): Float32Array => {
    const values = statistics.get(feature, statistic);
    if (values?.length !== size || !values.every(Number.isFinite))
      throw new Error(`its ${file} has no ${statistic} of ${feature} with ${size} finite values`);
    return values;
  };
  if (mode === "MEAN_STD")
    return {
      offset: get("mean"),
      width: get("std").map((spread) => spread + (type === "ACTION" ? 0 : epsilon)),
      gain: 1,
      shift: 0,
    };
  if (!Object.hasOwn(BOUNDS, mode)) throw new Error(`it scales ${feature} by "${mode}", which cannot be converted`);
  const [low, high] = BOUNDS[mode]!.map(get) as [Float32Array, Float32Array];
  return { offset: low, width: high.map((value, at) => value - low[at]! || epsilon), gain: 2, shift: -1 };
}

/** A picture's statistics are of its channels, [3, 1, 1]. */
export function normalised(graph: Composer, value: string, scaling: Scaling | undefined, isPicture = false): string {
  if (!scaling) return value;
  const { offset, width, gain, shift } = scaling;
  const dims = isPicture ? [3, 1, 1] : [offset.length];
  const ratio = graph.node("Div", [graph.node("Sub", [value, graph.floats(offset, dims)]), graph.floats(width, dims)]);
  return graph.node("Add", [graph.node("Mul", [ratio, graph.floats([gain], [])]), graph.floats([shift], [])]);
}

export function unnormalised(graph: Composer, value: string, scaling: Scaling | undefined): string {
  if (!scaling) return value;
  const { offset, width, gain, shift } = scaling;
  const ratio = graph.node("Div", [graph.node("Sub", [value, graph.floats([shift], [])]), graph.floats([gain], [])]);
  return graph.node("Add", [
    graph.node("Mul", [ratio, graph.floats(width, [width.length])]),
    graph.floats(offset, [offset.length]),
  ]);
}

/** The values that are normalised to `to`. */
export function valuesAt({ offset, width, gain, shift }: Scaling, to: number): number[] {
  return [...offset].map((value, at) => value + (width[at]! * (to - shift)) / gain);
}
