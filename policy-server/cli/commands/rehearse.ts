import { InputError } from "../../../protocol/errors.ts";
import { GOALS, meets, minutesTo } from "../../rehearsal/goals.ts";
import { evaluationStarts, scoreOperator, scorePolicy, withSimulator } from "../../rehearsal/lockstep.ts";
import { betterPoint, minutesTo95, Rehearsal, type RehearsalResult } from "../../rehearsal/rehearsal.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { IN_SIMULATOR } from "../../workspace/evaluation-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { methodFor } from "../default-method.ts";
import { anySeed, deviceFor, type JsonFlag, type LearningFlags, settingsOf } from "../options.ts";
import { warnOfGuesses } from "../questions.ts";
import { castFor, type CastFlags } from "../rehearsal-cast.ts";
import { taskForWorkspace } from "../tasks.ts";
import { teacherSetting } from "../teacher.ts";
import { describeScore, interruption, percent, print, table, warn, withProgress } from "../terminal.ts";

const USUAL_COMPARISONS = 50;

type RehearseFlags = JsonFlag &
  LearningFlags &
  CastFlags & {
    readonly workspace: string;
    readonly task?: string;
    readonly method?: string;
    readonly demos: number;
    readonly comparisons?: number;
    readonly errorRate: number;
    readonly missRate?: number;
    readonly goal: `${keyof typeof GOALS}`;
    readonly curveEpisodes: number;
    readonly roughCurve?: boolean;
    readonly minutes: number;
    readonly every: number;
    readonly episodes: number;
    readonly seed?: number;
    readonly nudge?: boolean;
    readonly inferenceTicks?: number;
    readonly fresh?: boolean;
  };

export async function rehearse(flags: RehearseFlags): Promise<void> {
  const signal = interruption();
  const { episodes, errorRate, missRate, curveEpisodes, seed = anySeed() } = flags;
  const goal = GOALS[flags.goal];
  if (flags.untilTaught && flags.every === 0)
    throw new InputError("--until-taught reads the curve, and --every 0 makes none.");
  const { task, file } = await taskForWorkspace(flags.workspace, flags.task);
  const cast = await castFor(task, flags, seed);
  if (flags.robot) warnOfGuesses(task);
  const { startSimulator, isOneWorld, createReviewer } = cast;
  const alone = cast.createOperator({ demos: Infinity, seed: evaluationStarts(seed) });

  const learner = new LearnerProcess(warn);
  const existing = Workspace.exists(flags.workspace) ? await Workspace.open(flags.workspace, warn) : undefined;
  const method = flags.method ?? (await methodFor(existing, learner));
  const training = {
    method,
    model: flags.model,
    settings: settingsOf(flags),
    seed,
    device: deviceFor(flags.device, flags.seed),
    threads: flags.threads,
    resume: !flags.fresh,
  };
  let workspace: Workspace | undefined;
  let result: RehearsalResult;
  try {
    await learner.call("validate", { ...training, model: flags.model ?? task.model });
    const { needs = [], alsoUses = [] } = (await learner.call("methods")).find(({ name }) => name === method) ?? {};
    const usualComparisons = needs.includes("comparisons") ? USUAL_COMPARISONS : 0;
    const comparisons = [...needs, ...alsoUses].includes("comparisons") ? (flags.comparisons ?? usualComparisons) : 0;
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
          nudging: flags.nudge,
          inferenceTicks: flags.inferenceTicks,
          roughCurve: flags.roughCurve,
          goal,
          curveEpisodes,
          isOneWorld,
        },
        createOperator: ({ settings, demosSoFar, seed }) =>
          cast.createOperator({
            // A method that learns from demos alone is given the whole budget as demos.
            demos: needs.every((need) => need === "demos") ? Infinity : Math.max(0, flags.demos - demosSoFar),
            labels: settings.weighting === "teacher",
            watches: !unattended && ["takeovers", "actions", "rewards"].some((need) => needs.includes(need)),
            errorRate,
            missRate,
            seed,
          }),
        planReview: (seed) => ({
          reviewer: createReviewer(errorRate, seed),
          comparisons,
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
    scorePolicy(url, task, policy, { episodes, signal }, flags.inferenceTicks),
  );
  const operator = await withSimulator(startSimulator, starts, (url) =>
    scoreOperator(url, task, alone, { episodes, signal }),
  );
  if (signal.aborted)
    throw new Error(`Interrupted. The episodes and policy ${policy.card.id} are kept; run the command again to go on.`);
  await workspace.evaluations.record(policy.card.id, flags.robot ?? IN_SIMULATOR, score, { rehearsed: true });
  const better = betterPoint(
    curve.filter((point) => !flags.roughCurve || meets(goal, point)),
    score.interval,
    curveEpisodes,
  );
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
        minutesTo90: minutesTo(GOALS[90], curve) ?? null,
        curve,
      },
    },
    [
      table([
        ["minute", "unaided", "takeovers"],
        ...curve.map((point) => [point.minute.toFixed(1), percent(point.successRate), point.takeovers]),
      ]),
      `Policy ${policy.card.id}, after ${operatorMinutes.toFixed(1)} operator minutes: ${describeScore(score)}`,
      `The scripted ${alone.name} operator alone: ${describeScore(operator)}`,
    ].join("\n"),
  );
}
