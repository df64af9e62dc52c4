/** A workspace of `peg` whose versions are written by hand, so that how each does is known. */
import * as tf from "@tensorflow/tfjs";
import { expect } from "vitest";
import { ANY_BATCH } from "../../policy-server/engine/graph.ts";
import { trace } from "../../policy-server/engine/tracer.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { peg } from "../../sim/tasks/peg.ts";
import { constantPolicy, policyOf } from "./policies.ts";
import { scratch } from "./processes.ts";

const file = parseTask(peg.taskFile.replace("horizon: 120", "horizon: 30"), "peg");

/** A good one heads for the hole as it goes down. A bad one goes up. */
export async function publishVersion(workspace: Workspace, kind: "good" | "bad", changes: Partial<PolicyCard> = {}) {
  const gains = [[-5, 0, 0], [0, -5, 0], ...Array(4).fill([0, 0, 0])];
  const good = () =>
    trace({ observation: [ANY_BATCH, 6] }, ({ observation }) => ({
      action: observation.matMul(tf.tensor2d(gains)).add(tf.tensor1d([0, 0, -0.05])),
    }));
  const { card, model } =
    kind === "good" ? policyOf(file.task, good(), [0, 0, -0.05], "") : constantPolicy(file.task, [0, 0, 0.01]);
  const doubt = kind === "good" ? undefined : card.doubt;
  return (await workspace.policies.publish({ ...card, doubt, ...changes }, model, undefined)).id;
}

export async function pegWorkspace(kinds: ("good" | "bad")[]) {
  const folder = scratch();
  await (await Workspace.claim(folder, expect.unreachable, file)).close();
  const workspace = await Workspace.open(folder, expect.unreachable);
  for (const kind of kinds) await publishVersion(workspace, kind);
  return { folder, workspace };
}
