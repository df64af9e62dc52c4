/** Diffusion Policy (Chi et al. 2023) as LeRobot runs it: a U-Net over time denoises the plan, given the last few observations. */
import { Composer } from "../../engine/composer.ts";
import { resnetMaps } from "../../vision/resnet.ts";
import { type DiffusionConfig, ENVIRONMENT_FEATURE, featuresOf, STATE_FEATURE } from "./config.ts";
import { Layers, mapLength, type Parameters } from "./layers.ts";
import { COEFFICIENTS, type DenoisingStep } from "./schedule.ts";

const CHANNELS_PER_GROUP = 16;
/** LeRobot's last block does not heed `n_groups`. */
const FINAL_GROUPS = 8;
/** LeRobot's backbone is a plain sequence of torchvision's modules. */
const BACKBONE_PLACES: Readonly<Record<string, number>> = {
  conv1: 0,
  bn1: 1,
  layer1: 4,
  layer2: 5,
  layer3: 6,
  layer4: 7,
};

/** DDPM draws anew at each step. */
export function noiseShape(
  { noise_scheduler_type: scheduler, horizon, output_features: outputs }: DiffusionConfig,
  steps: number,
): number[] {
  return [...(scheduler === "DDPM" ? [steps] : []), horizon, outputs.action.shape[0]];
}

/** From normalised features, each [batch, n_obs_steps, ...], to the normalised plan from the newest observation on. */
export function diffusionPlan(
  layers: Layers,
  config: DiffusionConfig,
  features: Readonly<Record<string, string>>,
  noise: string,
  steps: readonly DenoisingStep[],
): string {
  const { graph, parameters } = layers;
  const { horizon, n_obs_steps: ticks, diffusion_step_embed_dim: embeddingSize } = config;
  const size = config.output_features.action.shape[0];
  const encoders = new Map<string, Uint8Array>();
  const seen = featuresOf(config).pictures.map((name, at) => {
    const prefix = `diffusion.rgb_encoder${config.use_separate_rgb_encoder_per_camera ? `.${at}` : ""}`;
    const { shape } = config.input_features[name]!;
    if (!encoders.has(prefix)) encoders.set(prefix, keypointEncoder(parameters, config, prefix, shape.slice(1)));
    const encoded = graph.inline(encoders.get(prefix)!, {
      picture: graph.reshape(features[name]!, [-1, ...shape]),
    }).keypoints!;
    return graph.node("Reshape", [
      encoded,
      graph.node("Concat", [graph.integers([-1, ticks]), graph.node("Shape", [encoded], { start: 1 })], { axis: 0 }),
    ]);
  });
  const parts = [features[STATE_FEATURE] ?? [], seen, features[ENVIRONMENT_FEATURE] ?? []].flat();
  const condition = graph.reshape(graph.node("Concat", parts, { axis: 2 }), [0, -1]);

  const sines = graph.floats(
    steps.flatMap(({ timestep }) => timestepSines(timestep, embeddingSize)),
    [steps.length, embeddingSize],
  );
  const stepEncoder = "diffusion.unet.diffusion_step_encoder";
  const embeddings = layers.linear(
    layers.mish(layers.linear(sines, `${stepEncoder}.1`, { inputs: embeddingSize })),
    `${stepEncoder}.3`,
  );
  const coefficients = graph.floats(
    steps.flatMap((step) => COEFFICIENTS.map((name) => step[name])),
    [steps.length, COEFFICIENTS.length],
  );
  // [draws, batch, m, horizon]. The first is the start, and each later one follows a step. The last step adds none, so any will do.
  const draws = layers.transpose(graph.reshape(noise, [0, -1, horizon, size]), 1, 0, 3, 2);
  const draw = (indices: readonly number[]): string => graph.node("Gather", [draws, graph.integers(indices)]);
  const following = draw(steps.map(({ ofNoise }, at) => (ofNoise > 0 ? at + 1 : 0)));
  const start = graph.node("Squeeze", [draw([0]), graph.integers([0])]);
  const body = denoisingStep(parameters, config, condition);
  const [plan] = graph.control("Scan", [start, embeddings, coefficients, following], { body }, { num_scan_inputs: 3 });
  return graph.slice(layers.transpose(plan!, 0, 2, 1), 1, ticks - 1, horizon);
}

function timestepSines(timestep: number, size: number): number[] {
  const half = size / 2;
  const angles = Array.from({ length: half }, (_, at) =>
    Math.fround(timestep * Math.fround(Math.exp(Math.fround(at * Math.fround(-Math.log(10_000) / (half - 1)))))),
  );
  return [...angles.map(Math.sin), ...angles.map(Math.cos)];
}

/** A ResNet and a spatial soft arg-max (Levine et al. 2016), on the middle of the picture. */
function keypointEncoder(
  parameters: Parameters,
  config: DiffusionConfig,
  prefix: string,
  sides: readonly number[],
): Uint8Array {
  const layers = new Layers(new Composer("keypoints"), parameters);
  const { graph } = layers;
  const { resize_shape: resized, crop_ratio: ratio } = config;
  let picture = graph.input({ name: "picture", shape: ["pictures", 3, ...sides] });
  if (resized)
    picture = graph.node("Resize", [picture, "", "", graph.integers(resized)], {
      axes: [2, 3],
      mode: "linear",
      antialias: 1,
    });
  const crop = resized ? resized.map((length) => Math.floor(length * ratio)) : (config.crop_shape ?? sides);
  crop.forEach((length, axis) => {
    const margin = ((resized ?? sides)[axis]! - length) / 2;
    // torchvision rounds a half to the even side.
    const start = Math.floor(margin) + (margin % 2 === 1.5 ? 1 : 0);
    picture = graph.slice(picture, 2 + axis, start, start + length);
  });

  const nameOf = (name: string): string =>
    `${prefix}.backbone.${name.replace(/^\w+/, (module) => String(BACKBONE_PLACES[module]))}`;
  const normalise = (x: string, norm: string): string =>
    layers.groupNorm(x, nameOf(norm), (channels) => channels / CHANNELS_PER_GROUP, 2);
  const maps = resnetMaps(
    graph,
    { ...layers.resnetWeights(nameOf), ...(config.use_group_norm && { normalise }) },
    picture,
  );
  const attention = graph.node(
    "Softmax",
    [graph.reshape(layers.convolution(maps, `${prefix}.pool.nets`), [0, 0, -1])],
    { axis: -1 },
  );
  const grid = layers.constant(`${prefix}.pool.pos_grid`, [mapLength(crop[0]!) * mapLength(crop[1]!), 2]);
  const value = graph.node("Relu", [
    layers.linear(graph.reshape(graph.node("MatMul", [attention, grid]), [0, -1]), `${prefix}.out`),
  ]);
  return graph.finish([{ name: "keypoints", value, shape: ["pictures", "features"] }]);
}

/** One turn of the loop, on a sample of [batch, m, horizon]. `condition` is a value of the graph around it. */
function denoisingStep(parameters: Parameters, config: DiffusionConfig, condition: string): Uint8Array {
  const layers = new Layers(new Composer("denoising"), parameters);
  const { graph } = layers;
  const shape = ["batch", config.output_features.action.shape[0], config.horizon];
  const sample = graph.input({ name: "denoising/sample", shape });
  const embedding = graph.input({ name: "denoising/embedding", shape: [config.diffusion_step_embed_dim] });
  const coefficients = graph.input({ name: "denoising/coefficients", shape: [COEFFICIENTS.length] });
  const noise = graph.input({ name: "denoising/noise", shape });
  const rows = graph.node("Concat", [graph.node("Shape", [sample], { end: 1 }), graph.integers([1])], { axis: 0 });
  const output = unet(
    layers,
    config,
    sample,
    layers.mish(graph.node("Concat", [graph.node("Expand", [embedding, rows]), condition], { axis: 1 })),
  );

  const coefficient = (name: (typeof COEFFICIENTS)[number]): string =>
    graph.slice(coefficients, 0, COEFFICIENTS.indexOf(name), COEFFICIENTS.indexOf(name) + 1);
  const term = (name: (typeof COEFFICIENTS)[number], x: string): string => graph.node("Mul", [coefficient(name), x]);
  let clean = graph.node("Div", [graph.node("Sub", [term("keep", sample), term("remove", output)]), coefficient("by")]);
  if (config.clip_sample)
    clean = graph.node("Clip", [clean, ...[-1, 1].map((sign) => graph.floats([sign * config.clip_sample_range], []))]);
  const value = graph.node("Sum", [
    term("ofClean", clean),
    term("ofSample", sample),
    term("ofOutput", output),
    term("ofNoise", noise),
  ]);
  return graph.finish([{ name: "denoising/next", value, shape }]);
}

function unet(layers: Layers, config: DiffusionConfig, sample: string, condition: string): string {
  const { graph, parameters } = layers;
  const block = (x: string, name: string, groups = config.n_groups): string =>
    layers.mish(layers.groupNorm(layers.convolution(x, `${name}.block.0`), `${name}.block.1`, () => groups, 1));
  /** With FiLM (Perez et al. 2018) between its two convolutions. */
  const residualBlock = (x: string, name: string, channels: number): string => {
    const outputs = config.use_film_scale_modulation ? 2 * channels : channels;
    const film = graph.reshape(layers.linear(condition, `${name}.cond_encoder.1`, { outputs }), [0, outputs, 1]);
    const inner = block(x, `${name}.conv1`);
    const scaled = config.use_film_scale_modulation
      ? graph.node("Mul", [graph.slice(film, 1, 0, channels), inner])
      : inner;
    const changed = block(layers.add(scaled, graph.slice(film, 1, outputs - channels, outputs)), `${name}.conv2`);
    return layers.add(
      changed,
      parameters.has(`${name}.residual_conv.weight`) ? layers.convolution(x, `${name}.residual_conv`) : x,
    );
  };
  const twoBlocks = (x: string, name: string, channels: number): string =>
    residualBlock(residualBlock(x, `${name}.0`, channels), `${name}.1`, channels);

  const widths = config.down_dims;
  const skips: string[] = [];
  let x = sample;
  for (const [level, channels] of widths.entries()) {
    const name = `diffusion.unet.down_modules.${level}`;
    skips.push((x = twoBlocks(x, name, channels)));
    if (level < widths.length - 1) x = layers.convolution(x, `${name}.2`, { stride: 2 });
  }
  x = twoBlocks(x, "diffusion.unet.mid_modules", widths.at(-1)!);
  for (const [level, channels] of widths.slice(0, -1).reverse().entries()) {
    const name = `diffusion.unet.up_modules.${level}`;
    x = twoBlocks(graph.node("Concat", [x, skips.pop()!], { axis: 1 }), name, channels);
    x = layers.convolution(x, `${name}.2`, { stride: 2, isTransposed: true });
  }
  return layers.convolution(block(x, "diffusion.unet.final_conv.0", FINAL_GROUPS), "diffusion.unet.final_conv.1");
}
