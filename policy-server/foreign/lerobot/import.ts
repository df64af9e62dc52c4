/** From a LeRobot checkpoint to a base: first an ONNX graph with LeRobot's own features as its ports, which is then wired as any other is. */
import type { Feed, PolicyImportOptions } from "../../../protocol/bases.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import { Composer } from "../../engine/composer.ts";
import type { FixedPort } from "../../engine/inference.ts";
import type { ForeignPolicy } from "../base.ts";
import { baseOf } from "../onnx/import.ts";
import { type Ports, wire } from "../onnx/wiring.ts";
import { CONFIG_FILE } from "../origins.ts";
import { actPlan, ensembled, UNNEEDED_BY_ACT } from "./act.ts";
import { type Checkpoint, readJson, readWeights } from "./checkpoint.ts";
import { type Config, featuresOf, parseConfig } from "./config.ts";
import { diffusionPlan, noiseShape } from "./diffusion.ts";
import { Layers, Parameters } from "./layers.ts";
import { type Normalisation, normalised, readNormalisation, unnormalised, valuesAt } from "./normalisation.ts";
import { denoisingSteps } from "./schedule.ts";

const ENSEMBLE = { input: "ensemble", output: "next_ensemble" };
const OLD_STATISTICS = /^(un)?normalize_(inputs|outputs|targets)\./;
/** Actions that usually reach this many half-ranges from the middle of the task's limits are in other units. */
const FAR_OUTSIDE = 3;

const portOf = (name: string, ...shape: number[]): FixedPort => ({ name, type: "float32", shape: [1, ...shape] });

export async function importCheckpoint(
  checkpoint: Checkpoint,
  name: string,
  task: Task,
  options: PolicyImportOptions,
): Promise<ForeignPolicy> {
  const json = await readJson(checkpoint, CONFIG_FILE);
  if (json === undefined) throw new Error(`its ${CONFIG_FILE} is missing`);
  const config = parseConfig(json);
  if (options.output ?? options.imageRange)
    throw new Error("--output and --image-range are not for a checkpoint, which says these itself");
  if (options.denoisingSteps && config.type !== "diffusion")
    throw new Error("--denoising-steps is only for a Diffusion checkpoint");
  // Before the weights, which may take minutes to download.
  const ports = portsOf(config, options);
  const map = { ...options.map, ...(ports.outputs.length > 1 && { [ENSEMBLE.input]: `state:${ENSEMBLE.output}` }) };
  const wiring = wire(ports, task, { map, output: "action" }, { isOrdered: true });
  const weights = await readWeights(checkpoint);
  const normalisation = await readNormalisation(checkpoint, config, weights);
  const bytes = graphOf(config, ports, new Parameters(weights), normalisation, options);

  const base = await baseOf({ ...wiring, bytes, ports, draws: [] }, task, options, {
    kind: config.type === "act" ? "LeRobot ACT" : "LeRobot Diffusion",
    ...{
      file: name,
      execute: config.n_action_steps,
      takesAnyBatch: true,
      centre: centreOf(wiring.feeds, normalisation, task),
    },
    remedy:
      config.type === "diffusion"
        ? "Lower --denoising-steps, or serve it from a faster computer."
        : isEnsembled(config, options)
          ? "With --execute it plays plans, and ensembles none."
          : undefined,
  });
  const warnings = [...(options.normalised ? [] : unitWarnings(normalisation, task)), ...base.preview.warnings];
  return { ...base, settings: { ...base.settings, lerobot: config.type }, preview: { ...base.preview, warnings } };
}

function isEnsembled(config: Config, { execute }: PolicyImportOptions): boolean {
  return config.type === "act" && typeof config.temporal_ensemble_coeff === "number" && execute === undefined;
}

function stepsOf(config: Extract<Config, { type: "diffusion" }>, options: PolicyImportOptions): number {
  return options.denoisingSteps ?? config.num_inference_steps ?? config.num_train_timesteps;
}

function portsOf(config: Config, options: PolicyImportOptions): Ports {
  const { vectors, pictures } = featuresOf(config);
  const [size] = config.output_features.action.shape;
  const ticks = config.type === "diffusion" ? [config.n_obs_steps] : [];
  const inputs = [...vectors, ...pictures].map((name) => portOf(name, ...ticks, ...config.input_features[name]!.shape));
  if (config.type === "diffusion")
    return {
      inputs: [...inputs, portOf("noise", ...noiseShape(config, stepsOf(config, options)))],
      outputs: [portOf("action", config.horizon - config.n_obs_steps + 1, size)],
    };
  if (!isEnsembled(config, options)) return { inputs, outputs: [portOf("action", config.chunk_size, size)] };
  const state = [config.chunk_size, size + 2];
  return {
    inputs: [...inputs, portOf(ENSEMBLE.input, ...state)],
    outputs: [portOf("action", 1, size), portOf(ENSEMBLE.output, ...state)],
  };
}

function graphOf(
  config: Config,
  { inputs, outputs }: Ports,
  parameters: Parameters,
  normalisation: Normalisation,
  options: PolicyImportOptions,
): Uint8Array {
  const layers = new Layers(new Composer("lerobot"), parameters);
  const { graph } = layers;
  const { vectors, pictures } = featuresOf(config);
  const anyBatch = ({ name, shape }: FixedPort): { name: string; shape: (number | string)[] } => ({
    name,
    shape: ["batch", ...shape.slice(1)],
  });
  for (const port of inputs) graph.input(anyBatch(port));
  const features = Object.fromEntries(
    [...vectors, ...pictures].map((name) => [
      name,
      normalised(graph, name, normalisation(name), pictures.includes(name)),
    ]),
  );
  const plan =
    config.type === "act"
      ? actPlan(layers, config, features)
      : diffusionPlan(layers, config, features, "noise", denoisingSteps(config, stepsOf(config, options)));
  parameters.requireAllUsed(new RegExp(`${UNNEEDED_BY_ACT.source}|${OLD_STATISTICS.source}`));
  const { action, state } =
    config.type === "act" && isEnsembled(config, options)
      ? ensembled(layers, plan, ENSEMBLE.input, config.temporal_ensemble_coeff!, [
          config.chunk_size,
          config.output_features.action.shape[0],
        ])
      : { action: plan, state: "" };
  const values = [unnormalised(graph, action, normalisation("action")), state];
  return graph.finish(outputs.map((port, at) => ({ ...anyBatch(port), value: values[at]! })));
}

/** A check far from its data would saturate, and a value that never varied there would be scaled up without bound. */
function centreOf(feeds: readonly Feed[], normalisation: Normalisation, task: Task): number[] {
  const centre = observationNames(task).map(() => 0);
  for (const feed of feeds) {
    const scaling = feed.kind === "values" && normalisation(feed.port);
    if (scaling) valuesAt(scaling, 0).forEach((value, at) => (centre[feed.indices[at]!] = value));
  }
  return centre;
}

function unitWarnings(normalisation: Normalisation, task: Task): string[] {
  const scaling = normalisation("action");
  if (!scaling) return [];
  const [lows, highs] = [valuesAt(scaling, -1), valuesAt(scaling, 1)];
  const warnings = actionComponents(task).flatMap(({ name, min, max }, at) => {
    const reach = Math.max(...[lows[at]!, highs[at]!].map((value) => Math.abs(value - (min + max) / 2)));
    return reach > (FAR_OUTSIDE * (max - min)) / 2
      ? `It was trained on values of ${name} from about ${lows[at]!.toPrecision(3)} to ${highs[at]!.toPrecision(3)}, and the task's limits are ${min} to ${max}. Check the units, such as degrees against radians, before it drives.`
      : [];
  });
  return warnings.slice(0, 1);
}
