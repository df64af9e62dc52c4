/** Checkpoints that LeRobot wrote give its own actions, and its own server drives through our bridge. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { pythonFor } from "../../scripts/python.js";
import { importInto, type PeerTick, taskWith, worstError } from "../support/bases.ts";
import { freePort, startPython } from "../support/python-servers.ts";
import { runForJson, scratch } from "../support/processes.ts";

const isWanted = Boolean(process.env.REINS_TEST_LEROBOT);
if (!isWanted)
  console.warn("The tests of LeRobot's policies are skipped: set REINS_TEST_LEROBOT=1 to install it, with PyTorch.");

const STATE = { "observation.state": [4], "observation.environment_state": [5] };
const CAMERAS = {
  "observation.state": [9],
  "observation.images.wrist": [3, 72, 100],
  "observation.images.front": [3, 72, 100],
};
const ACT = { dim_model: 64, n_heads: 4, dim_feedforward: 96, n_encoder_layers: 2, chunk_size: 12, n_action_steps: 5 };
const DIFFUSION = { down_dims: [32, 64, 96], diffusion_step_embed_dim: 32, horizon: 16, n_action_steps: 6 };
const act = (features: object, settings = {}, ticks = 40) => ({
  kind: "act",
  features,
  settings: { ...ACT, ...settings },
  ticks,
});
const diffusion = (features: object, settings = {}, ticks = 20) => ({
  kind: "diffusion",
  features,
  settings: { ...DIFFUSION, ...settings },
  ticks,
});
const CASES = {
  act: act(STATE),
  "act-pre-norm": act(STATE, {
    pre_norm: true,
    feedforward_activation: "gelu",
    n_decoder_layers: 2,
    use_vae: false,
    n_action_steps: 12,
  }),
  "act-ensembled": act(STATE, { temporal_ensemble_coeff: 0.2, n_action_steps: 1 }),
  "act-cameras": act(CAMERAS),
  "act-resnet50": act({ ...STATE, "observation.images.front": [3, 64, 64] }, { vision_backbone: "resnet50" }, 6),
  diffusion: diffusion(STATE),
  "diffusion-ddim": diffusion(STATE, {
    noise_scheduler_type: "DDIM",
    num_inference_steps: 7,
    n_obs_steps: 3,
    use_film_scale_modulation: false,
  }),
  "diffusion-sample": diffusion(STATE, {
    noise_scheduler_type: "DDIM",
    num_inference_steps: 10,
    prediction_type: "sample",
    beta_schedule: "linear",
    n_obs_steps: 1,
    kernel_size: 3,
  }),
  "diffusion-cameras": diffusion(CAMERAS, { num_inference_steps: 12, resize_shape: [50, 70], crop_ratio: 0.9 }),
  "diffusion-shared-encoder": diffusion(CAMERAS, {
    num_inference_steps: 10,
    use_separate_rgb_encoder_per_camera: false,
    use_group_norm: true,
    crop_shape: [65, 95],
  }),
};

describe.skipIf(!isWanted)("LeRobot's policies", () => {
  const root = mkdtempSync(join(tmpdir(), "reins-"));
  afterAll(() => rmSync(root, { recursive: true, force: true }));
  let [python, episodes] = ["", {} as Record<string, PeerTick[]>];
  beforeAll(async () => {
    python = pythonFor("lerobot");
    episodes = await runForJson(
      python,
      join(import.meta.dirname, "lerobot/checkpoints.py"),
      root,
      JSON.stringify(CASES),
    );
  }, 1_800_000);

  async function errorOf(name: string, source: string, options = {}): Promise<number> {
    const pictures = Object.entries<number[]>(CASES[name].features).filter(([key]) => key.includes("images"));
    const task = taskWith(9, 3, { limit: 50, cameras: pictures.length > 0 ? ["front", "wrist"] : [] });
    return worstError(await importInto(task, source, options), episodes[name], (tick) =>
      Object.fromEntries(
        pictures.map(([key, [, height, width]]) => [
          key.split(".").at(-1),
          { height, width, rgb: readFileSync(join(root, name, `${key}-${tick}.rgb`)) },
        ]),
      ),
    );
  }

  test.each(Object.keys(CASES))("%s gives LeRobot's own actions over an episode", async (name) => {
    const error = await errorOf(name, join(root, name));
    console.info(`${name}: ${error.toExponential(1)} of the range`);
    expect(error).toBeLessThan(1e-4);
  });

  test("its policy server gives the same actions through our bridge", async () => {
    const [endpoint, file] = [`tcp/127.0.0.1:${await freePort()}`, join(scratch(), "server.json")];
    const named = (count: number) => Array.from({ length: count }, (_, at) => `joint${at}`);
    const featureOf = ([name, shape]: [string, number[]]) =>
      shape.length === 3
        ? { name, shape: [shape[1], shape[2], 3], dtype: "uint8", kind: "rgb", semantics: "test" }
        : { name, shape, dtype: "float32", names: named(shape[0]), semantics: "test" };
    const config = {
      ...{
        deployment: "test",
        semantics: "test",
        model: { repo_or_path: join(root, "act-cameras/pretrained_model"), device: "cpu" },
      },
      ...{ features: Object.entries(CAMERAS).map(featureOf), action_feature: featureOf(["action", [3]]) },
      ...{ execution: { action_fps: 10 }, zenoh: { listen_endpoints: [endpoint] } },
    };
    writeFileSync(file, JSON.stringify(config));
    await startPython(python, ["-m", "lerobot.scripts.lerobot_policy_server", `--config_path=${file}`], /ready/i);
    const bridge = await startPython(python, [
      join(import.meta.dirname, "../../adapters/lerobot_policy_bridge.py"),
      "test",
      "--endpoint",
      endpoint,
      "--port",
      "0",
    ]);
    expect(await errorOf("act-cameras", bridge.url, { execute: 5 })).toBeLessThan(1e-4);
  });
});
