/** The kinds of old log, each with how it is recorded and how a policy from it is scored. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { castFor } from "../../policy-server/cli/rehearsal-cast.ts";
import { runEpisodes, type Score } from "../../policy-server/deploy/unaided.ts";
import { attachOperator, withSimulator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import { readTaskFile } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { findScene } from "../../sim/tasks/index.ts";
import { MARKED_GOOD, recordMixedLogs } from "../../test/support/mixed-logs.ts";
import { withMetaWorld } from "../metaworld/tasks.ts";
import { tallyPolicy } from "../support/damage.ts";
import { reins } from "../support/harness.ts";

export type Kind = {
  record(folder: string, seed: number): Promise<void>;
  /** The share of clean successes of the newest policy. */
  score(folder: string, seed: number): Promise<number>;
};

const KEYBOARD = { task: "pick-place", demos: 20, episodes: 30 };

function mixed(task: string): Kind {
  const scene = findScene(task)!;
  return {
    record: (folder, seed) => recordMixedLogs(folder, scene, `${seed}`),
    async score(folder, seed) {
      const { policies } = await Workspace.open(folder, console.error);
      return (await tallyPolicy(scene, await policies.read("latest"), seed)).clean;
    },
  };
}

/** Five sloppy demos, and then the exploring runs of a policy that learns from their marks. */
const rehearsed: Kind = {
  ...mixed("peg"),
  async record(folder, seed) {
    const plan = "--task peg --method contradice --operator sloppy --minutes 20 --every 0 --episodes 1";
    await reins("rehearse", "--workspace", folder, "--seed", seed, ...plan.split(" "));
    rmSync(join(folder, "policies"), { recursive: true });
  },
};

/** The scripted keyboard operator's demos on Meta-World. The first few successes are marked good. */
const keyboard: Kind = {
  record: (folder, seed) =>
    withMetaWorld(KEYBOARD.task, async (robot, taskFile) => {
      const file = await readTaskFile(taskFile);
      const cast = await castFor(file.task, { robot, operator: "keyboard" }, seed);
      const workspace = await Workspace.claim(folder, console.error, file);
      await withSimulator(cast.startSimulator, `demos/${seed}`, (url) =>
        withStation(url, file.task, { store: workspace.episodes }, (station) => {
          attachOperator(station, cast.createOperator({ demos: Infinity, seed: `demos/${seed}` }), () => undefined);
          return runEpisodes(station, { episodes: KEYBOARD.demos });
        }),
      );
      const successes = (await workspace.episodes.list()).filter(({ outcome }) => outcome === "success");
      for (const { id: episode } of successes.slice(0, MARKED_GOOD))
        await workspace.feedback.append({ kind: "mark", episode, mark: "good" }, "scripted:keyboard");
      await workspace.close();
    }),
  score: (folder, seed) =>
    withMetaWorld(KEYBOARD.task, async (robot, taskFile) => {
      const { startSimulator } = await castFor((await readTaskFile(taskFile)).task, { robot }, seed);
      const { successRate } = await withSimulator(startSimulator, `unseen/${seed}`, (url) =>
        reins<Score>("evaluate", "--workspace", folder, "--robot", url, "--episodes", KEYBOARD.episodes),
      );
      return successRate!;
    }),
};

export const KINDS: Readonly<Record<string, Kind>> = {
  ...{ peg: mixed("peg"), carry: mixed("carry"), rehearsed, keyboard },
  ...{ lift: mixed("lift"), grid: mixed("grid") },
};
