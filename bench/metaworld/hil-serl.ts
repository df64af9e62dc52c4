/** LeRobot's HIL-SERL learner in a rehearsal's place: the same station, operator, starts and updates for each tick. */
import { castFor } from "../../policy-server/cli/rehearsal-cast.ts";
import { EMERGENCY_STOP, type Station } from "../../policy-server/control/station.ts";
import { runEpisodes, type Score } from "../../policy-server/deploy/unaided.ts";
import { findMethod, parseSettings } from "../../policy-server/learning/registry.ts";
import type { Observed, PolicyRuntime, Proposal } from "../../policy-server/policy/runtime.ts";
import { GOALS, meets, minutesTo } from "../../policy-server/rehearsal/goals.ts";
import { attachOperator, withSimulator, withStation } from "../../policy-server/rehearsal/lockstep.ts";
import { PUBLISH_INTERVAL_S } from "../../policy-server/training/live-training.ts";
import { paceSchema } from "../../policy-server/training/pace.ts";
import type { Step } from "../../protocol/episode.ts";
import { actionComponents, observationNames, type Task } from "../../protocol/task.ts";
import { type Peer, startPeer } from "../peers/peer.ts";
import type { Plan, Point } from "../support/keyboard-teaching.ts";

const DEMOS = 5;
/** Its gripper has two choices, where the task's runs from -1 to 1. */
const [SHUT, OPEN] = [0, 1];

/** As much of a runtime as a station uses. Exploring is the peer's own. */
function peerPolicy(peer: Peer, task: Task, explores: boolean): PolicyRuntime {
  let observation: readonly number[] = [];
  const standIn = {
    card: { id: "hil-serl", action: actionComponents(task) },
    cameras: [],
    reset: (): void => undefined,
    observe: (observed: Observed): void => void (observation = observed.observation),
    async propose(): Promise<Proposal> {
      const action = await peer.call<number[]>("act", observation, explores);
      return { action: action.with(-1, action.at(-1) === OPEN ? 1 : -1) };
    },
    dropPlan: (): void => undefined,
    dispose: (): Promise<void> => Promise.resolve(),
  };
  return standIn as unknown as PolicyRuntime;
}

export async function teachHilSerl(url: string, task: Task, plan: Plan): Promise<Point[]> {
  const { seed, episodes } = plan;
  const cast = await castFor(task, { robot: url, operator: "keyboard" }, seed);
  const sizes = { observations: observationNames(task).length, actions: actionComponents(task).length };
  const peer = startPeer("hilserl", "lerobot_hilserl.py", { seed, ...sizes });
  const { updatesPerTick, warmupUpdates } = paceSchema.parse(parseSettings(findMethod("blend"), {}));
  const [curve, ended] = [[] as Point[], [] as { kind: string; steps: Step[]; reason: string; last: unknown }[]];
  let [ticks, owed, demos, steps, kind] = [0, warmupUpdates, 0, [] as Step[], "demo"];

  /** A point's episodes end once it cannot reach the goal. */
  const score = (): Promise<Score> =>
    withSimulator(cast.startSimulator, `curve/${seed}`, (world) =>
      withStation(world, task, {}, (station) => {
        const decided = new AbortController();
        const onEpisode = ({ episodes: played, successRate }: Score): void => {
          const failures = Math.round(played * (1 - successRate!));
          if (!meets(GOALS[90], { successRate: (episodes - failures) / episodes })) decided.abort();
        };
        station.offer(peerPolicy(peer, task, false));
        return runEpisodes(station, { episodes, onEpisode, signal: decided.signal });
      }),
    );

  async function afterTick(station: Station): Promise<void> {
    if (ticks % (PUBLISH_INTERVAL_S * task.rate) === 0) {
      for (const episode of ended.splice(0)) {
        const logged = episode.steps.map(({ observation, action, driver }) => {
          return { observation, driver, action: action.with(-1, action.at(-1)! > 0 ? OPEN : SHUT) };
        });
        await peer.call("add", { ...episode, steps: logged });
        owed += updatesPerTick * logged.length;
        if (episode.kind === "demo") demos++;
      }
      if (demos >= DEMOS) {
        await peer.call("train", owed);
        owed = 0;
        if (!station.policies.current) station.offer(peerPolicy(peer, task, true));
      }
    }
    const operatorMinutes = ticks / task.rate / 60;
    if (ticks % (plan.minutesPerPoint * 60 * task.rate) === 0)
      curve.push({ operatorMinutes, successRate: station.policies.current ? (await score()).successRate : null });
    if (operatorMinutes >= plan.minutes || minutesTo(GOALS[90], curve) !== undefined) station.handle({ type: "pause" });
  }

  const starts = `training/${seed}/0`;
  await withSimulator(cast.startSimulator, starts, (world) =>
    withStation(world, task, { afterTick }, async (station) => {
      station.on("tick", (tick) => {
        [ticks, kind] = [ticks + 1, tick.kind];
        steps.push(tick.step);
      });
      station.on("ended", ({ reason }) => {
        const reading = station.robot.read();
        // As in Reins, a stop by the operator only cuts the episode short.
        const told = reason === "success" ? reason : "timeout";
        if (steps.length > 0 && typeof reading !== "string")
          ended.push({ kind, steps, reason: told, last: reading.observation });
        steps = [];
      });
      attachOperator(station, cast.createOperator({ demos: DEMOS, seed: starts }), () => undefined);
      await station.finished();
      while (station.control.mode === "stopped" && station.control.cause === EMERGENCY_STOP) {
        station.handle({ type: "start" });
        await station.finished();
      }
      if (station.control.mode === "held") throw new Error(`The robot was held. ${station.control.cause}`);
    }),
  );
  peer.stop();
  return curve;
}
