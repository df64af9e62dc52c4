/** One of our own policies, from a bundle or a version's folder, frozen as a base. */
import { basename, resolve } from "node:path";
import type { PolicyImportOptions } from "../../protocol/bases.ts";
import { LATEST_POLICY_VERSION } from "../../protocol/policy.ts";
import type { Task } from "../../protocol/task.ts";
import { declaredPorts } from "../engine/composer.ts";
import { loadParts } from "../policy/loading.ts";
import { readPolicyFolder } from "../workspace/policy-store.ts";
import { defaultEditLimit, describeAction, executeOf, type ForeignPolicy } from "./base.ts";

export async function importOwnPolicy(
  folder: string,
  task: Task,
  options: PolicyImportOptions,
): Promise<ForeignPolicy> {
  if (options.output ?? options.normalised ?? options.map ?? options.imageRange ?? options.denoisingSteps)
    throw new Error("it is one of Reins's own, whose ports need no mapping. Only --execute and --edit-limit apply");
  const { card, model } = await readPolicyFolder(folder);
  if (card.frozen) throw new Error("it has an editor already. Go on teaching that, or import its base");
  await (await loadParts({ card, model }, task, false)).model.dispose();
  const horizon = Number(
    card.execute ? declaredPorts(model).outputs.find(({ name }) => name === "actions")?.shape[1] : 1,
  );
  const execute = executeOf(options, horizon, card.execute);
  // The editor has an encoder of its own, so the base's runs inside it.
  const cameras = card.cameras ?? card.encoder?.cameras;
  const editLimit = options.editLimit ?? defaultEditLimit(task);
  const { sha256, checks, feeds, server } = card;
  return {
    ...{
      version: cameras ? LATEST_POLICY_VERSION : card.version,
      model,
      sha256,
      checks,
      feeds,
      server,
      execute,
      cameras,
      editLimit,
    },
    settings: { file: basename(resolve(folder)), output: "action", normalised: false },
    preview: {
      ...{ kind: `Reins ${card.method}`, warnings: [], questions: [], editLimit },
      mapping: [
        ["observation", "the task's own"],
        [execute ? "actions" : "action", describeAction(task, horizon, execute)],
      ],
    },
  };
}
