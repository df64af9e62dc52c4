/** A LeRobot checkpoint's config.json. A key that older releases lack has the value that they worked with. */
import { z } from "zod";

const count = z
  .int()
  .min(1)
  .max(1 << 16);
const pair = z.tuple([count, count]);
const featuresSchema = z.record(z.string(), z.object({ type: z.string(), shape: z.array(count).min(1).max(3) }));

const shared = {
  input_features: featuresSchema,
  output_features: z.object({ action: z.object({ shape: z.tuple([count]) }) }),
  normalization_mapping: z.record(z.string(), z.string()).default({}),
  n_obs_steps: count,
  n_action_steps: count,
  vision_backbone: z.string().default("resnet18"),
};

export const actSchema = z.object({
  ...shared,
  type: z.literal("act"),
  n_obs_steps: z.literal(1),
  chunk_size: count,
  pre_norm: z.boolean(),
  dim_model: count,
  n_heads: count,
  feedforward_activation: z.enum(["relu", "gelu"]),
  n_encoder_layers: count,
  n_decoder_layers: count,
  replace_final_stride_with_dilation: z.literal([false, 0]).default(false),
  temporal_ensemble_coeff: z.number().nullish(),
});

export const diffusionSchema = z.object({
  ...shared,
  type: z.literal("diffusion"),
  horizon: count,
  resize_shape: pair.nullish(),
  crop_ratio: z.number().positive().max(1).default(1),
  crop_shape: pair.nullish(),
  use_group_norm: z.boolean(),
  use_separate_rgb_encoder_per_camera: z.boolean().default(false),
  down_dims: z.array(count).min(1).max(16),
  n_groups: count,
  diffusion_step_embed_dim: count,
  use_film_scale_modulation: z.boolean(),
  noise_scheduler_type: z.enum(["DDPM", "DDIM"]),
  num_train_timesteps: count,
  beta_schedule: z.enum(["squaredcos_cap_v2", "linear", "scaled_linear"]),
  beta_start: z.number(),
  beta_end: z.number(),
  prediction_type: z.enum(["epsilon", "sample"]),
  clip_sample: z.boolean(),
  clip_sample_range: z.number(),
  num_inference_steps: count.nullish(),
});

export type ActConfig = z.infer<typeof actSchema>;
export type DiffusionConfig = z.infer<typeof diffusionSchema>;
export type Config = ActConfig | DiffusionConfig;

export const STATE_FEATURE = "observation.state";
export const ENVIRONMENT_FEATURE = "observation.environment_state";

/** What both kinds of policy read, in the order in which they read it. LeRobot passes over any other feature. */
export function featuresOf({ input_features: features }: Config): { vectors: string[]; pictures: string[] } {
  const ofType = (type: string): string[] => Object.keys(features).filter((name) => features[name]!.type === type);
  return {
    vectors: [
      ...ofType("STATE").filter((name) => name === STATE_FEATURE),
      ...ofType("ENV").filter((name) => name === ENVIRONMENT_FEATURE),
    ],
    pictures: ofType("VISUAL"),
  };
}

export function parseConfig(json: unknown): Config {
  const { type } = z.object({ type: z.string().optional() }).safeParse(json).data ?? {};
  if (type === undefined)
    throw new Error("its config.json names no type of policy, so it is not a checkpoint of LeRobot 0.1 or later");
  if (type !== "act" && type !== "diffusion")
    throw new Error(
      `its config.json is of the type "${type}", and only "act" and "diffusion" can be converted. Serve it with lerobot-policy-server and adapters/lerobot_policy_bridge.py, and import that server's address`,
    );
  const result = (type === "act" ? actSchema : diffusionSchema).safeParse(json);
  if (!result.success) {
    const { path, message } = result.error.issues[0]!;
    throw new Error(`its config.json has a ${path.join(".")} that is missing or cannot be converted (${message})`);
  }
  const config = result.data;
  const { vectors, pictures } = featuresOf(config);
  if (vectors.length + pictures.length === 0) throw new Error("its config.json has no input_features");
  if (pictures.length > 0 && !/^resnet(18|34|50|101|152)$/.test(config.vision_backbone))
    throw new Error(
      `its config.json has the vision_backbone "${config.vision_backbone}", and only ResNets can be converted`,
    );
  const odd = pictures.find(
    (name) => config.input_features[name]!.shape.length !== 3 || config.input_features[name]!.shape[0] !== 3,
  );
  if (odd) throw new Error(`its config.json gives ${odd} a shape that is not [3, height, width]`);
  return config;
}
