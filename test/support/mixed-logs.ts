/** Logs of mixed quality from scripted operators. */
import { lockstepSimulator } from "../../policy-server/cli/tasks.ts";
import { runEpisodes } from "../../policy-server/deploy/unaided.ts";
import { attachOperator, withSimulator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { Operator } from "../../sim/operators/operator.ts";
import type { Skill } from "../../sim/operators/skill.ts";
import type { Scene } from "../../sim/tasks/scene.ts";

const EPISODES = { expert: 10, sloppy: 30, astray: 60 };
export const MARKED_GOOD = 5;

/** The sloppy operator with a miscalibrated view: it always aims four times its usual error to one side, and heeds nothing. */
function astray(skill: Skill): Skill {
  const bias = 4 * skill.sloppiness.aimError;
  return {
    ...skill,
    steer: (state) =>
      skill.steer(
        state.map((value, at) => value + (at === 0 ? bias : 0)),
        true,
      ),
  };
}

/** Demos with no feedback. */
export async function recordDemos(
  folder: string,
  scene: Scene,
  seed: string,
  counts: Partial<typeof EPISODES>,
): Promise<void> {
  const file = parseTask(scene.taskFile, scene.name);
  const { task } = file;
  const workspace = await Workspace.claim(folder, console.error, file);
  for (const [kind, episodes] of Object.entries(counts).filter(([, count]) => count > 0)) {
    const skill = kind === "astray" ? astray(scene.skill) : scene.skill;
    const driver = kind === "expert" ? "expert" : "sloppy";
    const operator = new Operator({ task, skill, driver, judge: "progress", demos: Infinity, seed: `${kind}/${seed}` });
    await withSimulator(lockstepSimulator(task), `training/${kind}/${seed}`, (url) =>
      withStation(url, task, { store: workspace.episodes }, (station) => {
        attachOperator(station, operator, () => undefined);
        return runEpisodes(station, { episodes });
      }),
    );
  }
  await workspace.close();
}

/** The first few demos are marked good, and one that knocks something over is corrected to a failure. */
export async function recordMixedLogs(folder: string, scene: Scene, seed: string, counts = EPISODES): Promise<void> {
  await recordDemos(folder, scene, seed, counts);
  const workspace = await Workspace.claim(folder, console.error);
  for (const { id: episode, number } of await workspace.episodes.list()) {
    const { steps, end } = await workspace.episodes.read(episode);
    const isDamaged = [...steps, end].some(({ observation }) => observation && scene.skill.isDamaged(observation));
    if (isDamaged) await workspace.feedback.append({ kind: "outcome", episode, outcome: "failure" }, "scripted:expert");
    else if (number <= MARKED_GOOD)
      await workspace.feedback.append({ kind: "mark", episode, mark: "good" }, "scripted:expert");
  }
  await workspace.close();
}
