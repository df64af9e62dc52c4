/** Counts what a task's own success signal does not: damage, and the manner that the operator likes. */
import { lockstepSimulator } from "../../policy-server/cli/tasks.ts";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import type { Station } from "../../policy-server/control/station.ts";
import { runEpisodes } from "../../policy-server/deploy/unaided.ts";
import { evaluationStarts, withSimulator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import type { Workspace } from "../../policy-server/workspace/workspace.ts";
import { footageOf } from "../../protocol/scripted.ts";
import type { EndReason } from "../../protocol/episode.ts";
import type { Policy } from "../../protocol/policy.ts";
import type { Skill, State } from "../../sim/operators/skill.ts";
import type { Scene } from "../../sim/tasks/scene.ts";

export type Ending = { readonly reason: EndReason; readonly damaged: boolean; readonly liked: boolean };
/** Shares of the episodes. A clean one succeeded with no damage, and a liked one in the operator's manner. */
export type Tally = Readonly<Record<"succeeded" | "clean" | "damaged" | "liked", number>>;

export function endingOf(skill: Skill, reason: EndReason, states: readonly State[]): Ending {
  return { reason, damaged: states.some((state) => skill.isDamaged(state)), liked: (skill.taste?.(states) ?? 0) > 0 };
}

export async function tallyLogs({ episodes }: Workspace, skill: Skill): Promise<Tally> {
  const endings = [];
  for (const { id } of await episodes.list()) {
    const episode = await episodes.read(id);
    endings.push(endingOf(skill, episode.end.reason, footageOf(episode).observations));
  }
  return tally(endings);
}

/** The list grows as episodes end. */
export function watchDamage(station: Station, skill: Skill): Ending[] {
  const endings: Ending[] = [];
  let states: State[] = [];
  station.on("tick", ({ step }) => states.push(step.observation));
  station.on("ended", ({ reason }) => {
    const last = station.robot.read();
    endings.push(endingOf(skill, reason, typeof last === "string" ? states : [...states, last.observation]));
    states = [];
  });
  return endings;
}

export function tally(endings: readonly Ending[]): Tally {
  const share = (test: (ending: Ending) => boolean): number => endings.filter(test).length / endings.length;
  return {
    succeeded: share(({ reason }) => reason === "success"),
    liked: share(({ reason, liked }) => reason === "success" && liked),
    clean: share(({ reason, damaged }) => reason === "success" && !damaged),
    damaged: share(({ damaged }) => damaged),
  };
}

/** Unaided, on starts that the logs never saw. */
export function tallyPolicy(scene: Scene, policy: Policy, seed: number, episodes = 100): Promise<Tally> {
  const { task } = policy.card;
  return withSimulator(lockstepSimulator(task), evaluationStarts(seed), (url) =>
    withStation(url, task, {}, async (station) => {
      station.offer(await PolicyRuntime.load(policy, task));
      const endings = watchDamage(station, scene.skill);
      await runEpisodes(station, { episodes });
      return tally(endings);
    }),
  );
}
