/** Checks a policy against a task, and loads each of its parts where it should run. */
import { baseKey } from "../../protocol/bases.ts";
import {
  baseCardOf,
  IMPORTED,
  type ModelFile,
  modelOf,
  type PolicyCard,
  type PolicyParts,
} from "../../protocol/policy.ts";
import { policyMisfit } from "../../protocol/task-fit.ts";
import type { Task } from "../../protocol/task.ts";
import { sha256Of } from "../engine/sha256.ts";
import { CheckedModel } from "./checked-model.ts";
import { loadModelApart, loadModelHere } from "./model-process.ts";
import type { PolicyModel } from "./model.ts";
import { sharedModel } from "./shared-models.ts";

export type LoadedPolicy = {
  /** The base, if there is an editor. */
  readonly model: PolicyModel;
  readonly editor?: PolicyModel;
  /** Whether `model` may take a large part of a tick or more. */
  readonly isSlow: boolean;
  /** Those whose pictures `model` takes. */
  readonly cameras: readonly string[];
  /** Names `model` in the log, if it is an imported one. */
  readonly baseKey?: string;
  /** The file that holds the card's encoder. */
  readonly bytes: Uint8Array;
};

/** An error's message continues a sentence about the policy. `apart` keeps a slow model off this thread. */
export async function loadParts(policy: PolicyParts, task: Task, apart: boolean): Promise<LoadedPolicy> {
  const { card, model: file, baseModel = new Uint8Array() } = policy;
  const { frozen } = card;
  const misfit = policyMisfit(task, card);
  if (misfit) throw new Error(misfit);
  const bytes = "path" in file ? new Uint8Array() : file;
  if (!frozen) {
    const key = card.method === IMPORTED ? baseKey(card.sha256) : undefined;
    return { ...(await loadActor(card, file, apart)), baseKey: key, bytes };
  }

  let [editorCard, editorBytes, baseCard, baseFile] = [card, bytes, baseCardOf(card), baseModel];
  if (frozen.joined) {
    if (sha256Of(bytes) !== card.sha256) throw new Error("policy.onnx is not the file that policy.json describes");
    const { editor, base } = (await import("../engine/edited-file.ts")).splitEdited({ card, model: bytes });
    [editorCard, editorBytes] = [{ ...card, sha256: sha256Of(editor) }, editor];
    [baseCard, baseFile] = [{ ...baseCard, sha256: sha256Of(base) }, base];
  }
  const editor = await CheckedModel.load(editorCard, editorBytes);
  const base = await loadActor(baseCard, baseFile, apart).catch(async (error: unknown) => {
    await editor.dispose();
    throw error;
  });
  return { ...base, editor, baseKey: baseKey(frozen.sha256), bytes: editorBytes };
}

async function loadActor(
  card: PolicyCard,
  file: ModelFile,
  apart: boolean,
): Promise<Pick<LoadedPolicy, "model" | "isSlow" | "cameras">> {
  const { cameras = [], server, sha256 } = card;
  const isSlow = modelOf(card) === "chunked" || cameras.length > 0 || server !== undefined || "path" in file;
  const load = (): Promise<PolicyModel> => (isSlow && apart ? loadModelApart : loadModelHere)(card, file);
  const isShared = isSlow && card.method === IMPORTED;
  const key = JSON.stringify([sha256, card.execute, server, apart]);
  return { model: await (isShared ? sharedModel(key, load) : load()), isSlow, cameras };
}
