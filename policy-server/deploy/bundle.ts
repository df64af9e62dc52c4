import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { z } from "zod";
import { codeOf, InputError, messageOf, requireKnownVersion } from "../../protocol/errors.ts";
import { LATEST_POLICY_VERSION, type Policy, POLICY_VERSION } from "../../protocol/policy.ts";
import { actionComponents, allMeasuredSources, observationNames, type Task } from "../../protocol/task.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import { readStored, toJson, unlessMissing } from "../workspace/files.ts";
import { requireOutsideOwnFolders } from "../workspace/own-folders.ts";
import { packageRoot } from "../workspace/package-root.ts";
import { CARD_FILE, CHECKPOINT_FILE, MODEL_FILE, readCard } from "../workspace/policy-store.ts";
import { replaceTogether } from "../workspace/replace-together.ts";
import { partFiles, partPolicies } from "./part-policies.ts";

const RUNNER_FILE = "runner.py";
const TASK_FILE = "task.json";
/** Every release's runner has it. */
const RUNNER_MARK = /Drives a robot from this bundle, without Reins|MODULES\["reins_runner"\]/;
/** How a policy.json or task.json begins that a failed export of the first release cut short. */
const CUT_DESCRIPTION = /^\{\s+"version": 1,\s+"(id|observation)":/;

/** What policy.json and task.json share, and no other tool's file of those names has. */
const descriptionSchema = z.object({ version: z.int(), measured: z.array(z.unknown()), task: z.object({}) });

type Files = readonly (readonly [name: string, data: string | Uint8Array])[];

/** Writes a policy that has passed its checks, with a runner that needs no Reins. Resolves to the paths written. */
export async function exportBundle(policy: Policy, directory: string): Promise<string[]> {
  await (await PolicyRuntime.load(policy, policy.card.task, { inThisProcess: true })).dispose();
  return writeBundle(directory, [
    ...(policy.card.server ? [] : [[MODEL_FILE, policy.model] as const]),
    [CARD_FILE, toJson(policy.card)],
    ...partPolicies(policy),
  ]);
}

/** A bundle with no policy yet: it guards the first demos, and takes a policy later. */
export function exportGuard(task: Task, directory: string): Promise<string[]> {
  const [observation, action, measured] = [observationNames(task), actionComponents(task), allMeasuredSources(task)];
  return writeBundle(directory, [
    [TASK_FILE, toJson({ version: POLICY_VERSION, observation, action, measured, task })],
  ]);
}

/** Replaces an earlier bundle whole or not at all, and never a file that is not part of one. */
async function writeBundle(directory: string, contents: Files): Promise<string[]> {
  const files = new Map([...contents, [RUNNER_FILE, await readFile(join(packageRoot(), "dist", RUNNER_FILE))]]);
  try {
    await requireOutsideOwnFolders(directory);
    const earlier = await earlierBundle(directory);
    // The runner would take any policy beside it for this bundle's.
    const foreign = [...files.keys(), CARD_FILE, MODEL_FILE].find(
      (name) => !earlier.includes(name) && existsSync(join(directory, name)),
    );
    if (foreign)
      throw new InputError(
        `Cannot export to ${directory}: its ${foreign} is not part of a bundle that Reins wrote. Move it away, or choose another folder.`,
      );
    const leftOver = earlier.filter((name) => !files.has(name)).map((name) => [name, undefined] as const);
    await replaceTogether(directory, new Map<string, string | Uint8Array | undefined>([...files, ...leftOver]));
  } catch (error) {
    if (!codeOf(error)) throw error;
    throw new InputError(
      `Cannot export to ${directory} (${messageOf(error)}). Nothing was changed. Choose a folder that you can write to.`,
    );
  }
  return [...files.keys()].map((name) => resolve(directory, name));
}

/** The names that an earlier export has taken in the folder. A bundle of a later release is refused. */
async function earlierBundle(directory: string): Promise<string[]> {
  const textOf = (name: string): Promise<string | undefined> => unlessMissing(readFile(join(directory, name), "utf8"));
  const hasRunner = RUNNER_MARK.test((await textOf(RUNNER_FILE)) ?? "");
  const isOurs = async (name: string): Promise<boolean> => {
    const found = await readStored(join(directory, name), descriptionSchema, Infinity).catch(() => undefined);
    requireKnownVersion(
      join(directory, name),
      found?.version,
      name === CARD_FILE ? LATEST_POLICY_VERSION : POLICY_VERSION,
    );
    return found !== undefined || (hasRunner && CUT_DESCRIPTION.test((await textOf(name)) ?? ""));
  };
  const [hasCard, hasTask] = [await isOurs(CARD_FILE), await isOurs(TASK_FILE)];
  if (hasCard && existsSync(join(directory, CHECKPOINT_FILE)))
    throw new InputError(`Cannot export to ${directory}: it holds a workspace's own policy. Choose another folder.`);
  const card = hasCard ? await readCard(directory).catch(() => undefined) : undefined;
  return [
    ...(hasCard ? [CARD_FILE, MODEL_FILE, ...(card ? partFiles(card).keys() : [])] : []),
    ...(hasTask ? [TASK_FILE] : []),
    ...(hasRunner ? [RUNNER_FILE] : []),
  ];
}
