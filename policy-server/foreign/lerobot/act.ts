/** ACT (Zhao et al. 2023) as LeRobot runs it: the latent is zero, and a transformer decodes the whole plan at once. */
import { Composer } from "../../engine/composer.ts";
import { resnetMaps } from "../../vision/resnet.ts";
import { type ActConfig, featuresOf, STATE_FEATURE } from "./config.ts";
import { Layers, mapLength } from "./layers.ts";

/** The encoder that makes the latent, which only training uses. */
export const UNNEEDED_BY_ACT = /^model\.vae_encoder/;
const TEMPERATURE = 10_000;

/** From normalised features, by name, to the normalised plan, [batch, chunk_size, m]. */
export function actPlan(layers: Layers, config: ActConfig, features: Readonly<Record<string, string>>): string {
  const { graph, parameters } = layers;
  const { dim_model: width, n_heads: heads, pre_norm: isPreNorm, input_features: shapes } = config;
  if (width % heads !== 0) throw new Error("its config.json has a dim_model that is no multiple of n_heads");
  const { vectors, pictures } = featuresOf(config);
  const batch = graph.node("Shape", [Object.values(features)[0]!], { end: 1 });
  const forEachRow = (value: string, tokens: number): string =>
    graph.node("Expand", [value, graph.node("Concat", [batch, graph.integers([tokens, width])], { axis: 0 })]);

  parameters.get("model.encoder_latent_input_proj.weight", [width, undefined]);
  const tokens = [forEachRow(layers.constant("model.encoder_latent_input_proj.bias"), 1)];
  for (const name of vectors) {
    const projection = `model.encoder_${name === STATE_FEATURE ? "robot" : "env"}_state_input_proj`;
    tokens.push(
      graph.reshape(layers.linear(features[name]!, projection, { inputs: shapes[name]!.shape[0], outputs: width }), [
        0,
        1,
        width,
      ]),
    );
  }
  const places = [layers.constant("model.encoder_1d_feature_pos_embed.weight", [tokens.length, width])];
  const backbone = pictures.length > 0 ? sharedBackbone(layers) : undefined;
  for (const name of pictures) {
    const [, rows, columns] = shapes[name]!.shape.map(mapLength) as [number, number, number];
    const maps = graph.inline(backbone!, { picture: features[name]! }).maps!;
    tokens.push(layers.transpose(graph.reshape(maps, [0, width, -1]), 0, 2, 1));
    places.push(graph.floats(gridEmbedding(rows, columns, width), [rows * columns, width]));
  }
  const place = graph.node("Concat", places, { axis: 0 });

  const residual = (x: string, norm: string, change: (x: string) => string): string =>
    isPreNorm ? layers.add(x, change(layers.layerNorm(x, norm))) : layers.layerNorm(layers.add(x, change(x)), norm);
  const selfAttention =
    (layer: string, at: string) =>
    (x: string): string => {
      const placed = layers.add(x, at);
      return layers.attention([placed, placed, x], `${layer}.self_attn`, width, heads);
    };
  const feedForward =
    (layer: string) =>
    (x: string): string => {
      const hidden = layers.linear(x, `${layer}.linear1`, { inputs: width });
      return layers.linear(
        config.feedforward_activation === "relu" ? graph.node("Relu", [hidden]) : layers.gelu(hidden),
        `${layer}.linear2`,
        { outputs: width },
      );
    };

  let memory = graph.node("Concat", tokens, { axis: 1 });
  for (let index = 0; index < config.n_encoder_layers; index++) {
    const layer = `model.encoder.layers.${index}`;
    memory = residual(
      residual(memory, `${layer}.norm1`, selfAttention(layer, place)),
      `${layer}.norm2`,
      feedForward(layer),
    );
  }
  if (isPreNorm) memory = layers.layerNorm(memory, "model.encoder.norm");

  const [tick, keys] = [
    layers.constant("model.decoder_pos_embed.weight", [config.chunk_size, width]),
    layers.add(memory, place),
  ];
  let plan = forEachRow(graph.floats([0], []), config.chunk_size);
  for (let index = 0; index < config.n_decoder_layers; index++) {
    const layer = `model.decoder.layers.${index}`;
    plan = residual(plan, `${layer}.norm1`, selfAttention(layer, tick));
    plan = residual(plan, `${layer}.norm2`, (x) =>
      layers.attention([layers.add(x, tick), keys, memory], `${layer}.multihead_attn`, width, heads),
    );
    plan = residual(plan, `${layer}.norm3`, feedForward(layer));
  }
  return layers.linear(layers.layerNorm(plan, "model.decoder.norm"), "model.action_head", {
    outputs: config.output_features.action.shape[0],
  });
}

/** A file of its own, so that all cameras share its weights. */
function sharedBackbone({ parameters }: Layers): Uint8Array {
  const layers = new Layers(new Composer("backbone"), parameters);
  const picture = layers.graph.input({ name: "picture", shape: ["batch", 3, "height", "width"] });
  const maps = resnetMaps(
    layers.graph,
    layers.resnetWeights((name) => `model.backbone.${name}`),
    picture,
  );
  const value = layers.convolution(maps, "model.encoder_img_feat_input_proj");
  return layers.graph.finish([{ name: "maps", value, shape: ["batch", "width", "rows", "columns"] }]);
}

/** DETR's sines (Carion et al. 2020): half of the channels for the row and half for the column, each counted from 1 up to 2π. */
function gridEmbedding(rows: number, columns: number, width: number): Float32Array {
  const half = width / 2;
  return new Float32Array(rows * columns * width).map((_, at) => {
    const [cell, channel] = [Math.floor(at / width), at % half];
    const share =
      at % width < half ? (Math.floor(cell / columns) + 1) / (rows + 1e-6) : ((cell % columns) + 1) / (columns + 1e-6);
    const angle = (2 * Math.PI * share) / TEMPERATURE ** ((2 * Math.floor(channel / 2)) / half);
    return channel % 2 === 0 ? Math.sin(angle) : Math.cos(angle);
  });
}

/**
 * Temporal ensembling (Zhao et al. 2023, Algorithm 2): the action is the mean of every plan's row for this tick, and the i-th
 * oldest weighs exp(−c i). `state`, [batch, H, m + 2], holds each coming tick's weighted sum, sum of weights and count.
 */
export function ensembled(
  layers: Layers,
  plan: string,
  state: string,
  coefficient: number,
  [horizon, size]: readonly [number, number],
): Record<"action" | "state", string> {
  const { graph } = layers;
  const weight = graph.node("Exp", [layers.times(graph.slice(state, 2, size + 1, size + 2), -coefficient)]);
  const one = layers.add(layers.times(weight, 0), graph.floats([1], []));
  const sums = layers.add(state, graph.node("Concat", [graph.node("Mul", [plan, weight]), weight, one], { axis: 2 }));
  const now = graph.slice(sums, 1, 0, 1);
  return {
    action: graph.node("Div", [graph.slice(now, 2, 0, size), graph.slice(now, 2, size, size + 1)]),
    state: graph.node("Concat", [graph.slice(sums, 1, 1, horizon), layers.times(now, 0)], { axis: 1 }),
  };
}
