import type { LearnerProcess } from "../training/learner-process.ts";
import type { Workspace } from "../workspace/workspace.ts";

const DEFAULT_METHOD = "blend";

/** When none is named: that of the workspace's newest policy. */
export async function methodFor(workspace: Workspace | undefined, learner: LearnerProcess): Promise<string> {
  // A program may have trained here with a method of its own.
  const known = (await learner.call("methods")).map(({ name }) => name);
  return (
    (await workspace?.policies.cards())?.findLast(({ method }) => known.includes(method))?.method ?? DEFAULT_METHOD
  );
}
