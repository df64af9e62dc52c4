import { createHash } from "node:crypto";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import type { Random } from "../../protocol/random.ts";
import {
  type ActionComponent,
  fromUnit,
  observationNames,
  type Task,
  taskMismatch,
  toUnit,
} from "../../protocol/task.ts";
import { FEATURES, learnedCameras } from "../../protocol/vision.ts";
import { arrayOf } from "../engine/arrays.ts";
import { cutModel } from "../engine/composer.ts";
import { loadModel, type Model } from "../engine/inference.ts";

/** Of each action's range. Another CPU rounds differently; a wrong file is off by far more. */
const CHECK_TOLERANCE = 1e-3;

export type Proposal = {
  readonly action: number[];
  readonly spread: number[] | undefined;
  readonly doubt?: number;
  readonly success?: number;
};

/** A draw from a policy's squashed Gaussian. A policy with no spread does not explore. */
export function explored(
  { action, spread }: Pick<Proposal, "action" | "spread">,
  components: readonly ActionComponent[],
  random: Random,
): number[] {
  if (!spread) return action;
  return components.map((component, index) => {
    const centre = Math.atanh(clamp(toUnit(action[index] ?? NaN, component), -0.999999, 0.999999));
    return fromUnit(Math.tanh(centre + (spread[index] ?? 0) * random.normal()), component);
  });
}

/** A policy that has passed its checks and may drive. If it takes images, its encoder runs with the cameras and the rest here. */
export class LoadedPolicy {
  readonly card: PolicyCard;
  readonly bytes: Uint8Array;
  readonly #model: Model;
  #running: Promise<unknown> = Promise.resolve();

  static async load({ card, model: bytes }: Policy, task: Task): Promise<LoadedPolicy> {
    let policy: LoadedPolicy | undefined;
    try {
      const mismatch = taskMismatch(task, card.task);
      if (mismatch) throw new Error(mismatch);
      const { encoder } = card;
      const unseen = encoder?.cameras.find((camera) => !learnedCameras(task).some(({ name }) => name === camera));
      if (unseen) throw new Error(`it needs the camera "${unseen}", which the task does not learn from`);
      const ours = encoder
        ? cutModel(bytes, { name: FEATURES, shape: ["batch", encoder.checkFeatures.length] }, "after")
        : bytes;
      policy = new LoadedPolicy(card, bytes, await loadModel(ours));
      await policy.#check(observationNames(task).length);
      if (createHash("sha256").update(bytes).digest("hex") !== card.sha256) {
        throw new Error("policy.onnx is not the file that policy.json describes");
      }
      return policy;
    } catch (error) {
      await policy?.dispose();
      const reason = messageOf(error).replace(/\.$/, "");
      throw new InputError(
        `Policy ${card.id} cannot drive the task "${task.name}": ${reason}. Use a policy trained and exported for this task.`,
      );
    }
  }

  private constructor(card: PolicyCard, bytes: Uint8Array, model: Model) {
    this.bytes = bytes;
    this.card = card;
    this.#model = model;
  }

  async propose(observation: readonly number[], features?: ArrayLike<number>): Promise<Proposal> {
    const run = this.#model.run({
      observation: { data: Float32Array.from(observation), shape: [1, observation.length] },
      ...(features && { [FEATURES]: arrayOf(features, [1, features.length]) }),
    });
    this.#running = run.catch(() => undefined);
    const { action = [], spread, doubt, success } = await run;
    return {
      action: [...action],
      spread: spread && [...spread],
      success: success?.[0],
      doubt: Number.isFinite(doubt?.[0]) ? doubt?.[0] : undefined,
    };
  }

  explore(proposal: Proposal, random: Random): number[] {
    return explored(proposal, this.card.action, random);
  }

  async dispose(): Promise<void> {
    await this.#running;
    await this.#model.dispose();
  }

  async #check(observationSize: number): Promise<void> {
    const { inputs, outputs } = this.#model;
    const wanted = [
      ["input", inputs, "observation", observationSize],
      ["output", outputs, "action", this.card.action.length],
    ] as const;
    for (const [role, ports, name, size] of wanted) {
      const shape = ports.find((port) => port.name === name)?.shape;
      if (!shape)
        throw new Error(
          `its ONNX file has no ${role} named "${name}" (it has ${ports.map((port) => port.name).join(", ")})`,
        );
      if (shape.length !== 2 || (typeof shape[1] === "number" && shape[1] !== size)) {
        throw new Error(
          `its ${role} "${name}" has the shape [${shape.join(", ")}], and the task needs [batch, ${size}]`,
        );
      }
    }
    for (const check of this.card.checks) {
      const { action } = await this.propose(check.observation, this.card.encoder?.checkFeatures);
      const agrees = this.card.action.every(
        ({ min, max }, index) =>
          Math.abs((action[index] ?? NaN) - (check.action[index] ?? NaN)) <= CHECK_TOLERANCE * (max - min),
      );
      if (!agrees) throw new Error("it does not give the answers recorded in policy.json");
    }
  }
}
