import { join } from "node:path";
import type { Policy } from "../../../protocol/policy.ts";
import type { PracticePlan, PracticeStatus } from "../../../protocol/practice.ts";
import { Random } from "../../../protocol/random.ts";
import { NEW_ROBOT_SPEED } from "../../control/action-selector.ts";
import { Station } from "../../control/station.ts";
import type { Score } from "../../deploy/unaided.ts";
import { Robot } from "../../robot/robot.ts";
import { evaluationStarts, scorePolicy, withSimulator } from "../../rehearsal/lockstep.ts";
import { practise as runPractice } from "../../rehearsal/practice-run.ts";
import { requirePractisable } from "../../session/practice-tally.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { IN_SIMULATOR } from "../../workspace/evaluation-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { guardAddress, type GuardFlags } from "../addresses.ts";
import { holdOnEnding } from "../endings.ts";
import { anySeed, deviceFor, type JsonFlag, type LearningFlags, settingsOf } from "../options.ts";
import { confirmMotion, warnOfGuesses } from "../questions.ts";
import { spawnSimulator } from "../simulator-process.ts";
import { lockstepSimulator } from "../tasks.ts";
import { teacherSetting } from "../teacher.ts";
import { describeScore, percent, print, table, warn, withProgress } from "../terminal.ts";

type PractiseFlags = JsonFlag &
  LearningFlags &
  GuardFlags &
  PracticePlan & {
    readonly workspace: string;
    readonly method: string;
    readonly simulators: number;
    readonly robot?: string;
    readonly speed?: number;
    readonly every: number;
    readonly episodes: number;
    readonly seed?: number;
    readonly fresh?: boolean;
    readonly yes?: boolean;
  };

type Point = { readonly minute: number; readonly policy: string; readonly successRate: number | null };

const CURVE_EPISODES = 40;
const ENDINGS = { budget: "The budget is spent", goal: "The goal is reached", stopped: "Interrupted" };

export async function practise(flags: PractiseFlags): Promise<void> {
  const signal = holdOnEnding();
  const { method, minutes, until, threads, seed = anySeed() } = flags;
  const workspace = await Workspace.claim(flags.workspace, warn);
  const learner = new LearnerProcess(warn);
  const cleanUps: (() => unknown)[] = [() => workspace.close(), () => learner.close()];
  try {
    const { task } = workspace;
    requirePractisable(task, flags);
    warnOfGuesses(task);
    const startSimulator = flags.robot ? undefined : lockstepSimulator(task);
    const model = flags.model ?? task.model;
    const training = {
      method,
      model,
      seed,
      threads,
      device: deviceFor(flags.device, flags.seed),
      resume: !flags.fresh,
    };
    await learner.call("validate", {
      ...training,
      settings: settingsOf(flags),
    });
    await learner.call("open", workspace.folder, {
      ...training,
      settings: { ...settingsOf(flags), ...(await teacherSetting(workspace, flags.teacher)) },
    });

    // A run that goes on from earlier episodes must not repeat their starts.
    const random = new Random(seed, "practice", (await workspace.episodes.list()).length);
    const seeds = Array.from({ length: flags.robot ? 1 : flags.simulators }, () => random.integer(0, 2 ** 31));
    const stations: Station[] = [];
    for (const own of seeds) {
      const simulator = flags.robot
        ? undefined
        : await spawnSimulator(join(workspace.folder, "task.yaml"), "--lockstep", "--seed", `${own}`);
      cleanUps.push(() => simulator?.close());
      const robot = await Robot.connect(flags.robot ?? simulator!.url, task, {
        view: true,
        guard: await guardAddress(flags),
      });
      const station = new Station(robot, { store: workspace.episodes, unpaced: true, seed: `${own}` }).on(
        "warning",
        warn,
      );
      cleanUps.push(() => station.close());
      if (!robot.simulated && !flags.yes)
        await confirmMotion(robot.link.url, "It will explore, change policy and reset by itself.");
      station.selector.limiter.speed = flags.speed ?? (robot.simulated ? 1 : NEW_ROBOT_SPEED);
      stations.push(station);
    }

    const score = async (policy: Policy, starts: string, episodes: number): Promise<Score | undefined> => {
      await workspace.kept.note(policy.card.id, "evaluated");
      return (
        startSimulator &&
        withSimulator(startSimulator, starts, (url) => scorePolicy(url, task, policy, { episodes, signal }))
      );
    };
    const bestBy = (await learner.call("methods")).find(({ name }) => name === method)?.bestBy;
    const curve: Point[] = [];
    const { policy, status } = await withProgress("Practising", (report) => {
      const onPolicy = async (newest: Policy, { minutesUsed, successRate }: PracticeStatus): Promise<void> => {
        const period = (minute: number): number => Math.floor((60 * minute) / flags.every);
        if (
          startSimulator &&
          flags.every > 0 &&
          !signal.aborted &&
          period(minutesUsed) > period(curve.at(-1)?.minute ?? -1)
        ) {
          const scored = await score(newest, `curve/${seed}`, CURVE_EPISODES);
          curve.push({ minute: minutesUsed, policy: newest.card.id, successRate: scored!.successRate });
        }
        report(Math.min(1, minutesUsed / minutes), `(exploring ${percent(successRate)})`);
      };
      return runPractice({ workspace, learner, stations, plan: { minutes, until }, bestBy, signal, onPolicy });
    });
    if (signal.aborted)
      throw new Error(
        `Interrupted. The episodes and policy ${policy.card.id} are kept; run the command again to go on.`,
      );
    const final = await score(policy, evaluationStarts(seed), flags.episodes);
    if (final && !signal.aborted) await workspace.evaluations.record(policy.card.id, IN_SIMULATOR, final);
    const { ended, minutesUsed: robotMinutes, episodes: practised, successRate: recentSuccessRate } = status;
    print(
      flags,
      {
        policy: policy.card.id,
        method,
        seed,
        ended,
        robotMinutes,
        practised,
        recentSuccessRate,
        successRate: null,
        ...final,
        curve,
      },
      [
        ...(curve.length > 0
          ? [
              table([
                ["minute", "policy", "unaided"],
                ...curve.map((point) => [point.minute.toFixed(1), point.policy, percent(point.successRate)]),
              ]),
            ]
          : []),
        `${ENDINGS[ended!]}, after ${robotMinutes.toFixed(1)} robot minutes and ${practised} episodes.`,
        `Policy ${policy.card.id}: ${final ? describeScore(final) : "score it with `reins evaluate`"}`,
      ].join("\n"),
    );
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}
