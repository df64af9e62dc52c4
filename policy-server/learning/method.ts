import type { Tensor } from "@tensorflow/tfjs";
import { z } from "zod";
import { InputError } from "../../protocol/errors.ts";
import type { MethodInfo } from "../../protocol/messages.ts";
import type { Settings } from "../../protocol/policy.ts";
import type { MethodOption } from "../../protocol/queries.ts";
import type { Random } from "../../protocol/random.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import type { AsTensors, Tensors } from "../engine/eager.ts";
import type { Arrays, Metrics } from "../engine/step.ts";
import type { Dataset, ScalingBasis } from "./data/dataset.ts";

/** For each stage: the updates that it has made, and the steps that the dataset held at the last of them. */
export type StageLog = Readonly<Record<string, { readonly updates: number; readonly steps: number }>>;

/** Kinds of update that take turns on one state. Each is traced apart, so it costs nothing while another runs. */
export type Stages = { readonly names: readonly string[]; next(log: StageLog): string };

/** A method applied to one dataset. Only `update` and `policy` use tfjs. */
export type Algorithm<State = Arrays, Batch = Arrays> = {
  initialState(random: Random): State;
  /** Everything that one update needs, noise included, from the data as it now is. The shapes never change. */
  sample(random: Random, stage?: string, log?: StageLog): Batch;
  update(
    state: AsTensors<State>,
    batch: AsTensors<Batch>,
    stage?: string,
  ): { state: AsTensors<State>; metrics: Tensors };
  /** If it has any, `sample` and `update` are told which is due, and a batch's shapes may differ between them. */
  readonly stages?: Stages;
  /** By its path, each array that earlier checkpoints lack, and the one that it then starts as a copy of. New stages go last. */
  readonly addedState?: Readonly<Record<string, string>>;
  /** For a method whose networks must go on meaning the same as data comes in. */
  readonly scaledBy?: ScalingBasis;
  /** The same, for one that needs it only from some stage on. */
  scaledAt?(log: StageLog): ScalingBasis | undefined;
  /** From standardised observations to an `action` in [-1, 1], and any further outputs of the exported model. */
  policy(state: AsTensors<State>, observation: Tensor): { action: Tensor } & Tensors;
  /**
   * What it has learned about logged steps, given as in a batch: any of `value`, `reward`, `weight`, `keep` and
   * `thinness`, each [rows, 1], and `rewards`, [rows, members], from a reward ensemble.
   */
  assess?(state: AsTensors<State>, steps: Readonly<Record<"observation" | "action" | "next", Tensor>>): Tensors;
  /** Further metrics, worked out from those of the updates. */
  diagnose?(metrics: Metrics): Metrics;
};

/** In robot units, except that `prefix` is in [-1, 1]. The encoder's own inputs come beside these. */
export type PlanInputs = Tensors & Readonly<Record<"observation" | "noise" | "prefix" | "prefix_mask", Tensor>>;

/** An algorithm whose policy plans several ticks at once. */
export type ChunkedAlgorithm<State = Arrays, Batch = Arrays> = Omit<Algorithm<State, Batch>, "policy"> & {
  /** The ticks of a plan that are played before the next. */
  readonly execute: number;
  /** The shape of each input, without the batch. */
  readonly ports: Readonly<Record<string, readonly number[]>>;
  /** Tells it how far, from 0 to 1, a training of known length has come. */
  anneal(progress: number): void;
  /** [batch, H, m], in [-1, 1]. */
  plan(state: AsTensors<State>, inputs: PlanInputs): Tensor;
  /** If it trains its own encoder: from each camera's pictures, as the dataset's frames hold them, to `plan`'s features. */
  encodeImages?(this: void, state: AsTensors<State>, pictures: readonly Tensor[]): Tensor;
};

/** `online` if the robot goes on running what is learned, and `offline` if the logs are all there will be. */
export type Use = "online" | "offline";

type Definition<Schema, Values, Built> = {
  readonly name: string;
  readonly summary: string;
  /** The kinds of feedback that it learns from: demos, actions, takeovers, comparisons, marks, successes or rewards. With "parts", each part of the robot acts alone.
   * With "practice" it needs the robot's own attempts, and with "teacher" it takes one. */
  readonly needs: readonly string[];
  /** Further kinds of feedback that it learns from when there are any. */
  readonly alsoUses?: readonly string[];
  /** Whether a run of practice ends with its best version, and by what measure. Otherwise it ends with its last. */
  readonly bestBy?: MethodInfo["bestBy"];
  readonly settings: Schema;
  /** By the name that a setting was released under, its present one. */
  readonly aliases?: Readonly<Record<string, string>>;
  /** Sets of settings that `preset=NAME` stands for. */
  readonly presets?: Readonly<Record<string, Settings>>;
  /** What a version was trained with if its card is older than these settings, and its checkpoint depends on them. */
  readonly whenUnrecorded?: Settings;
  /** A sentence naming the missing data, or undefined if the method can train. */
  lacks(data: Dataset, settings: Values): string | undefined;
  build(data: Dataset, settings: Values, seed: number, use?: Use): Built;
};

/** `lacks` and `build` give any setting that is left out its default. */
export type Method = Definition<z.ZodObject, GivenSettings, Algorithm<unknown, unknown>> & {
  /** The same method for `--model chunked`, if it can train one. Its settings are its own. */
  readonly chunked?: ChunkedMethod;
};
export type ChunkedMethod = Definition<z.ZodObject, GivenSettings, ChunkedAlgorithm<unknown, unknown>>;
type GivenSettings = Readonly<Record<string, unknown>>;

/** What is shown of a method, whether or not it gives a policy. */
export type Listing = Omit<Method, "build" | "chunked">;

export function defineMethod<Schema extends z.ZodObject, State extends Arrays, Batch extends Arrays>(
  method: Definition<Schema, z.output<Schema>, Algorithm<State, Batch>>,
): Method {
  return {
    ...defineListing(method),
    build: (data, settings, seed, use) => method.build(data, parseSettings(method, settings), seed, use),
  };
}

export function defineListing<Schema extends z.ZodObject>(
  method: Omit<Definition<Schema, z.output<Schema>, unknown>, "build">,
): Listing {
  // zod leaves a description behind when `.default()` follows it.
  for (const field of Object.values<z.ZodType>(method.settings.shape)) {
    if (field instanceof z.ZodDefault && !field.description) {
      z.globalRegistry.add(field, { description: z.globalRegistry.get(field.unwrap())?.description });
    }
  }
  return { ...method, lacks: (data, settings) => method.lacks(data, parseSettings(method, settings)) };
}

/** A method's settings, for a help page or a form. */
export function optionsOf({ settings }: Listing): MethodOption[] {
  const fields = z.toJSONSchema(settings).properties as Record<string, z.core.JSONSchema.JSONSchema>;
  return Object.entries(fields).map(([name, field]) => ({
    name,
    default: field.default as MethodOption["default"],
    choices: field.enum as MethodOption["choices"],
    description: field.description ?? "",
  }));
}

/** `given`, with a preset's settings in the place of its name. The others overrule them. */
export function withPreset({ name, presets }: Pick<Listing, "name" | "presets">, given: GivenSettings): GivenSettings {
  const { preset, ...others } = given;
  if (!presets || preset === undefined) return given;
  if (typeof preset === "string" && Object.hasOwn(presets, preset)) return { ...presets[preset], ...others };
  throw new InputError(`${name} has no preset ${JSON.stringify(preset)}. It has: ${Object.keys(presets).join(", ")}.`);
}

/** Checks `given` and fills in the defaults. */
export function parseSettings<Schema extends z.ZodObject>(
  {
    name,
    settings,
    aliases = {},
    presets,
  }: Pick<Definition<Schema, never, never>, "name" | "settings" | "aliases" | "presets">,
  given: Readonly<Record<string, unknown>>,
): z.output<Schema> & Settings {
  const renamed = Object.entries(withPreset({ name, presets }, given)).map(([key, value]) => [
    Object.hasOwn(aliases, key) ? aliases[key] : key,
    value,
  ]);
  const result = settings.safeParse(Object.fromEntries(renamed));
  if (result.success) return result.data as z.output<Schema> & Settings;
  const issue = result.error.issues[0]!;
  if (issue.code === "unrecognized_keys") {
    const key = issue.keys[0]!;
    throw new InputError(`${name} has no setting "${key}".${didYouMean(key, Object.keys(settings.shape))}`);
  }
  throw new InputError(`The setting ${issue.path.join(".")} of ${name} is wrong. ${issue.message}.`);
}
