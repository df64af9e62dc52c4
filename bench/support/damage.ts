/** Counts the episodes in which something was knocked over, which the task's own success signal does not. */
import { lockstepSimulator } from "../../policy-server/cli/tasks.ts";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import type { Station } from "../../policy-server/control/station.ts";
import { runEpisodes } from "../../policy-server/deploy/unaided.ts";
import { evaluationStarts, withSimulator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import type { EndReason } from "../../protocol/episode.ts";
import type { Policy } from "../../protocol/policy.ts";
import type { Skill } from "../../sim/operators/skill.ts";
import type { Scene } from "../../sim/tasks/scene.ts";

export type Ending = { readonly reason: EndReason; readonly damaged: boolean };
/** Shares of the episodes. A clean one succeeded with no damage. */
export type Tally = { readonly clean: number; readonly damaged: number };

/** The list grows as episodes end. */
export function watchDamage(station: Station, skill: Skill): Ending[] {
  const endings: Ending[] = [];
  let damaged = false;
  station.on("tick", ({ step }) => (damaged ||= skill.isDamaged(step.observation)));
  station.on("ended", ({ reason }) => {
    const last = station.robot.read();
    endings.push({ reason, damaged: damaged || (typeof last !== "string" && skill.isDamaged(last.observation)) });
    damaged = false;
  });
  return endings;
}

export function tally(endings: readonly Ending[]): Tally {
  const share = (test: (ending: Ending) => boolean): number => endings.filter(test).length / endings.length;
  return {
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
