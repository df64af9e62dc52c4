import { InputError } from "../../protocol/errors.ts";
import type { DetectorInfo } from "../../protocol/queries.ts";
import { standing, verdictsOf } from "../../protocol/verdicts.ts";
import type { Workspace } from "../workspace/workspace.ts";
import { Trainer } from "./trainer.ts";

/** Trains a success detector anew, and stores it as the workspace's newest. */
export async function trainDetector(workspace: Workspace, seed: number): Promise<DetectorInfo> {
  const verdicts = verdictsOf(standing(await workspace.feedback.read()));
  // It must not learn from its own word, only from the operator's.
  const episodes = (await workspace.episodes.list())
    .filter(({ id, detected }) => !detected || (verdicts.get(id)?.outcome ?? verdicts.get(id)?.mark))
    .map(({ id }) => id);
  const options = { method: "success-detector", settings: {}, seed, device: "cpu", threads: 1, resume: false } as const;
  const trainer = await Trainer.open(workspace, { ...options, episodes, detector: true });
  try {
    const { lacks, owed } = trainer.progress;
    if (lacks) throw new InputError(lacks);
    await trainer.train(owed);
    const { id, trainedOn } = await trainer.publish();
    return { id, trainedOn };
  } finally {
    await trainer.dispose();
  }
}
