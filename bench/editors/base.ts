/** A small ACT that LeRobot trained on the scripted expert's demos, and that succeeds about half of the time. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { castFor } from "../../policy-server/cli/rehearsal-cast.ts";
import { runEpisodes, type Score } from "../../policy-server/deploy/unaided.ts";
import { attachOperator, scorePolicy, withSimulator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import { readTaskFile } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { withMetaWorld } from "../metaworld/tasks.ts";
import { startPeer } from "../peers/peer.ts";
import { kept, reins, scratch } from "../support/harness.ts";

const DEMOS = 30;
/** The first checkpoint that scores within the range is the base. */
const UPDATES = { each: 400, most: 2400 };
const RANGE = [0.2, 0.6] as const;
const EPISODES = 50;
/** One that fails all of these is not scored further. */
const FIRST_EPISODES = 8;

export type Base = {
  readonly checkpoint: string;
  readonly demos: string;
  readonly updates: number;
  readonly successRate: number;
};

/** Whether each of the same starts was a success. No teaching uses them. */
export async function outcomesOf(
  url: string,
  folder: string,
  version: string,
  episodes: number,
  inferenceTicks?: number,
): Promise<boolean[]> {
  const { task, policies } = await Workspace.open(folder, console.error);
  const { startSimulator } = await castFor(task, { robot: url, operator: "keyboard" }, 0);
  const outcomes: boolean[] = [];
  const onEpisode = ({ episodes: played, successRate }: Score): void =>
    void outcomes.push(Math.round(played * successRate!) > outcomes.filter(Boolean).length);
  const policy = await policies.readParts(version);
  await withSimulator(startSimulator, "unseen", (world) =>
    scorePolicy(world, task, policy, { episodes, onEpisode }, inferenceTicks),
  );
  return outcomes;
}

export const shareOf = (outcomes: readonly boolean[]): number => outcomes.filter(Boolean).length / outcomes.length;

export function baseFor(name: string, folder: string): Promise<Base> {
  return kept(join(folder, name, "base.json"), () =>
    withMetaWorld(name, async (url, taskFile) => {
      const demos = join(folder, name, "demos");
      await recordDemos(url, taskFile, demos);
      const peer = startPeer("hilserl", "lerobot_act.py", { seed: 1 });
      try {
        await peer.call("create", demos);
        for (let updates = UPDATES.each; updates <= UPDATES.most; updates += UPDATES.each) {
          const [checkpoint, workspace] = [join(folder, name, "checkpoint"), scratch()];
          await peer.call("train", UPDATES.each, checkpoint);
          await reins("import", checkpoint, "--workspace", workspace, "--task", taskFile);
          const scoreOf = async (episodes: number): Promise<number> =>
            shareOf(await outcomesOf(url, workspace, "latest", episodes));
          const successRate = (await scoreOf(FIRST_EPISODES)) && (await scoreOf(EPISODES));
          console.error(`${name}, ${updates} updates: ${successRate}`);
          if (successRate >= RANGE[0] && successRate <= RANGE[1]) return { checkpoint, demos, updates, successRate };
        }
      } finally {
        peer.stop();
      }
      throw new Error(`No checkpoint for ${name} scores from ${RANGE[0]} to ${RANGE[1]}.`);
    }),
  );
}

async function recordDemos(url: string, taskFile: string, out: string): Promise<void> {
  const folder = scratch();
  const workspace = await Workspace.claim(folder, console.error, await readTaskFile(taskFile));
  const cast = await castFor(workspace.task, { robot: url, operator: "expert" }, 0);
  await withSimulator(cast.startSimulator, "base", (world) =>
    withStation(world, workspace.task, { store: workspace.episodes }, async (station) => {
      const operator = cast.createOperator({ demos: Infinity, seed: "base" });
      attachOperator(station, operator, () => undefined);
      await runEpisodes(station, { episodes: DEMOS });
    }),
  ).finally(() => workspace.close());
  rmSync(out, { recursive: true, force: true });
  await reins("export", "--workspace", folder, "--format", "lerobot", "--corrections", "--out", out);
}
