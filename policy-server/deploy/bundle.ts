import { mkdir, readFile, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { codeOf, InputError, messageOf } from "../../protocol/errors.ts";
import { type Policy, POLICY_VERSION } from "../../protocol/policy.ts";
import { actionComponents, allMeasuredSources, observationNames, type Task } from "../../protocol/task.ts";
import { LoadedPolicy } from "../control/loaded-policy.ts";
import { toJson, writeDurably } from "../workspace/files.ts";
import { packageRoot } from "../workspace/package-root.ts";
import { CARD_FILE, MODEL_FILE, readPolicyFolder, writePolicyFolder } from "../workspace/policy-store.ts";
import { partFiles, partPolicies } from "./part-policies.ts";

const RUNNER_FILE = "runner.py";
const TASK_FILE = "task.json";

/** Writes a policy that has passed its checks, with a runner that needs no Reins. Resolves to the paths written. */
export async function exportBundle(policy: Policy, directory: string): Promise<string[]> {
  await (await LoadedPolicy.load(policy, policy.card.task)).dispose();
  const parts = partPolicies(policy);
  return withRunner(directory, [MODEL_FILE, CARD_FILE, ...parts.keys()], async () => {
    await writePolicyFolder(directory, policy);
    for (const [name, model] of parts) await writeDurably(join(directory, name), model);
  });
}

/** A bundle with no policy yet: it guards the first demos, and takes a policy later. */
export function exportGuard(task: Task, directory: string): Promise<string[]> {
  const [observation, action, measured] = [observationNames(task), actionComponents(task), allMeasuredSources(task)];
  return withRunner(directory, [TASK_FILE], async () => {
    await writeDurably(
      join(directory, TASK_FILE),
      toJson({ version: POLICY_VERSION, observation, action, measured, task }),
    );
    // An earlier export's would be run instead.
    await Promise.all([CARD_FILE, MODEL_FILE].map((name) => rm(join(directory, name), { force: true })));
  });
}

/** Those of an earlier export would pass for parts of this one. */
async function removePartPolicies(directory: string): Promise<void> {
  const earlier = await readPolicyFolder(directory).catch(() => undefined);
  for (const name of earlier ? partFiles(earlier.card).keys() : []) await rm(join(directory, name), { force: true });
}

async function withRunner(directory: string, files: readonly string[], write: () => Promise<void>): Promise<string[]> {
  const runner = await readFile(join(packageRoot(), "dist", RUNNER_FILE));
  try {
    await mkdir(directory, { recursive: true });
    await removePartPolicies(directory);
    await write();
    await writeDurably(join(directory, RUNNER_FILE), runner);
  } catch (error) {
    if (!codeOf(error)) throw error;
    throw new InputError(`Cannot export to ${directory} (${messageOf(error)}). Choose a folder that you can write to.`);
  }
  return [...files, RUNNER_FILE].map((name) => resolve(directory, name));
}
