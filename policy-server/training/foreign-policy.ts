/** Brings someone else's policy into a workspace, as a version that keeps our contract. */
import { basename, resolve } from "node:path";
import type { PolicyImportOptions, PortQuestion } from "../../protocol/bases.ts";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { frozenPartOf, IMPORTED, type PolicyCard } from "../../protocol/policy.ts";
import { actionComponents, allMeasuredSources, observationNames, type Task } from "../../protocol/task.ts";
import { arrayOf } from "../engine/arrays.ts";
import type { Model } from "../engine/inference.ts";
import type { ForeignPolicy } from "../foreign/base.ts";
import { checkpointIn, checkpointOnHub } from "../foreign/lerobot/checkpoint.ts";
import { importCheckpoint } from "../foreign/lerobot/import.ts";
import { UnmappedPorts } from "../foreign/mapping.ts";
import { importOnnx } from "../foreign/onnx/import.ts";
import { originOf } from "../foreign/origins.ts";
import { importOwnPolicy } from "../foreign/own-policy.ts";
import { importServer } from "../foreign/server.ts";
import type { PolicyStore } from "../workspace/policy-store.ts";

export type { ForeignPolicy };
export type ForeignOptions = PolicyImportOptions;

/** With `questions`, it can be imported once they are answered. */
export class PolicyRefusal extends InputError {
  questions: readonly PortQuestion[] = [];
}

/** `source` is a file, a folder, a name on huggingface.co or a server's address. Messages call it `name`. */
export async function readForeignPolicy(
  source: string,
  task: Task,
  options: ForeignOptions,
  name = source,
): Promise<ForeignPolicy> {
  try {
    return await read(source, task, options);
  } catch (error) {
    const questions = error instanceof UnmappedPorts ? error.questions : [];
    const reason = questions.length > 0 ? messageOf(error) : messageOf(error).replace(/(?<![.?])$/, ".");
    throw Object.assign(new PolicyRefusal(`${name} cannot be imported as a policy for "${task.name}": ${reason}`), {
      questions,
    });
  }
}

async function read(source: string, task: Task, options: ForeignOptions): Promise<ForeignPolicy> {
  const { kind, at } = (await originOf(source)) ?? { kind: "onnx", at: source };
  switch (kind) {
    case "onnx":
      return importOnnx(at, task, options);
    case "checkpoint":
      return importCheckpoint(checkpointIn(at), basename(resolve(source)), task, options);
    case "hub":
      return importCheckpoint(await checkpointOnHub(at), at, task, options);
    case "server":
      return importServer(at, task, options);
    case "own":
      return importOwnPolicy(at, task, options);
    case "pickle":
      throw new Error(
        "it is a Python pickle, which Reins never loads, since it can run code. Export it to ONNX, or serve it",
      );
  }
}

/** Importing the newest import again adds nothing. */
export async function publishForeignPolicy(
  policies: PolicyStore,
  task: Task,
  policy: ForeignPolicy,
  method = IMPORTED,
): Promise<PolicyCard> {
  const before = (await policies.cards()).findLast((card) => card.method === method);
  if (before && (["sha256", "execute", "editLimit"] as const).every((key) => before[key] === policy[key]))
    return before;
  const card = {
    ...{ ...frozenPartOf(policy), settings: policy.settings, editLimit: policy.editLimit },
    ...{ createdAt: new Date().toISOString(), method, seed: 0, run: "" },
    ...{ updates: 0, trainedOn: { episodes: 0, steps: 0 }, stepsCovered: 0, task },
    ...{ observation: observationNames(task), action: actionComponents(task), measured: allMeasuredSources(task) },
  };
  return policies.publish(card, policy.model, new Uint8Array(), { episodes: [] });
}

/** A policy's action for each of these observations. */
export async function actionsOf(model: Model, observations: readonly (readonly number[])[]): Promise<number[][]> {
  const observation = arrayOf(observations.flat(), [observations.length, observations[0]?.length ?? 0]);
  const { action = new Float32Array() } = await model.run({ observation });
  const width = action.length / observations.length;
  return observations.map((_, row) => [...action.subarray(row * width, (row + 1) * width)]);
}
