import { InputError } from "../../../protocol/errors.ts";
import type { DriverName } from "../../../sim/operators/drivers.ts";
import type { JudgeName } from "../../../sim/operators/judges.ts";
import { Operator } from "../../../sim/operators/operator.ts";
import { Reviewer } from "../../../sim/operators/reviewer.ts";
import { evaluationStarts, scoreOperator, scorePolicy, withSimulator } from "../../rehearsal/lockstep.ts";
import { betterPoint, isTaughtAt, minutesTo95, Rehearsal, type RehearsalResult } from "../../rehearsal/rehearsal.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { IN_SIMULATOR } from "../../workspace/evaluation-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { methodFor } from "../default-method.ts";
import { anySeed, deviceFor, type JsonFlag, type LearningFlags, settingsOf } from "../options.ts";
import { lockstepSimulator, sceneOf, taskForWorkspace } from "../tasks.ts";
import { teacherSetting } from "../teacher.ts";
import { describeScore, interruption, percent, print, table, warn, withProgress } from "../terminal.ts";

type RehearseFlags = JsonFlag &
  LearningFlags & {
    readonly workspace: string;
    readonly task?: string;
    readonly method?: string;
    readonly operator: DriverName;
    readonly judge: JudgeName;
    readonly demos: number;
    readonly comparisons: number;
    readonly errorRate: number;
    readonly reaction: number;
    readonly missRate: number;
    readonly untilTaught?: boolean;
    readonly roughCurve?: boolean;
    readonly minutes: number;
    readonly every: number;
    readonly episodes: number;
    readonly seed?: number;
    readonly fresh?: boolean;
  };

export async function rehearse(flags: RehearseFlags): Promise<void> {
  const signal = interruption();
  const { episodes, errorRate, reaction, missRate, seed = anySeed() } = flags;
  if (flags.untilTaught && flags.every === 0)
    throw new InputError("--until-taught reads the curve, and --every 0 makes none.");
  const { task, file } = await taskForWorkspace(flags.workspace, flags.task);
  const startSimulator = lockstepSimulator(task);
  if (!task.reset?.service)
    throw new InputError('A rehearsal needs a task that resets itself. Add "reset: {service: /reset}".');
  const character = { task, skill: sceneOf(task).skill, driver: flags.operator, judge: flags.judge, reaction };
  const alone = new Operator({ ...character, demos: Infinity, seed: evaluationStarts(seed) });

  const learner = new LearnerProcess(warn);
  const existing = Workspace.exists(flags.workspace) ? await Workspace.open(flags.workspace, warn) : undefined;
  const method = flags.method ?? (await methodFor(existing, learner));
  const training = {
    method,
    model: flags.model ?? task.model,
    settings: settingsOf(flags),
    seed,
    device: deviceFor(flags.device, flags.seed),
    threads: flags.threads,
    resume: !flags.fresh,
  };
  let workspace: Workspace | undefined;
  let result: RehearsalResult;
  try {
    await learner.call("validate", training);
    const needs = (await learner.call("methods")).find(({ name }) => name === method)?.needs ?? [];
    const claimed = (workspace = await Workspace.claim(flags.workspace, warn, file));
    training.settings = { ...training.settings, ...(await teacherSetting(claimed, flags.teacher)) };
    const unattended = needs.includes("practice");
    result = await withProgress("Rehearsing", (report) =>
      new Rehearsal({
        ...{
          workspace: claimed,
          learner,
          training,
          startSimulator,
          signal,
          minutes: flags.minutes,
          every: flags.every,
          untilTaught: flags.untilTaught,
          unattended,
          roughCurve: flags.roughCurve,
        },
        createOperator: ({ settings, demosSoFar, seed }) =>
          new Operator({
            ...character,
            // A method that learns from demos alone is given the whole budget as demos.
            demos: needs.every((need) => need === "demos") ? Infinity : Math.max(0, flags.demos - demosSoFar),
            labels: settings.weighting === "teacher",
            watches: !unattended && ["takeovers", "actions", "rewards"].some((need) => needs.includes(need)),
            errorRate,
            missRate,
            seed,
          }),
        planReview: (seed) => ({
          reviewer: new Reviewer({ ...character, errorRate, seed }),
          comparisons: needs.includes("comparisons") ? flags.comparisons : 0,
          marks: needs.includes("marks"),
        }),
        onProgress: (fraction, curve) => report(fraction, `(unaided ${percent(curve.at(-1)?.successRate)})`),
      }).run(),
    );
    await claimed.kept.note(result.policy.card.id, "evaluated");
  } finally {
    await learner.close();
    await workspace?.close();
  }

  const { policy, operatorMinutes, humanShare, feedback, curve } = result;
  const starts = evaluationStarts(seed);
  const score = await withSimulator(startSimulator, starts, (url) =>
    scorePolicy(url, task, policy, { episodes, signal }),
  );
  const operator = await withSimulator(startSimulator, starts, (url) =>
    scoreOperator(url, task, alone, { episodes, signal }),
  );
  if (signal.aborted)
    throw new Error(`Interrupted. The episodes and policy ${policy.card.id} are kept; run the command again to go on.`);
  await workspace.evaluations.record(policy.card.id, IN_SIMULATOR, score);
  const better = betterPoint(flags.roughCurve ? curve.filter(isTaughtAt) : curve, score.interval);
  if (better)
    warn(
      `${better.policy}, at minute ${better.minute.toFixed(1)}, scored ${percent(better.successRate)}: more than the last version.`,
    );
  print(
    flags,
    {
      ...{ policy: policy.card.id, method, seed, ...score, operatorMinutes, humanShare, feedback },
      ...{
        operatorSuccessRate: operator.successRate,
        operatorTicks: operator.ticks,
        minutesTo95: minutesTo95(curve, operatorMinutes),
        curve,
      },
    },
    [
      table([
        ["minute", "unaided", "takeovers"],
        ...curve.map((point) => [point.minute.toFixed(1), percent(point.successRate), point.takeovers]),
      ]),
      `Policy ${policy.card.id}, after ${operatorMinutes.toFixed(1)} operator minutes: ${describeScore(score)}`,
      `The scripted ${flags.operator} operator alone: ${describeScore(operator)}`,
    ].join("\n"),
  );
}
