import { DEFAULT_ROUNDS, TRIAL_LIMITS } from "../../../protocol/blind-trials.ts";
import type { EndReason } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { tally } from "../../../protocol/track-records.ts";
import type { Station } from "../../control/station.ts";
import { withSimulator, withStation } from "../../rehearsal/lockstep.ts";
import { BlindTrial } from "../../trials/blind-trial.ts";
import { reportOf, scoresOf } from "../../trials/report.ts";
import { verdictOf } from "../../trials/sequential-test.ts";
import { IN_SIMULATOR } from "../../workspace/evaluation-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { holdOnEnding } from "../endings.ts";
import { anySeed, type JsonFlag } from "../options.ts";
import { ask, confirmMotion, warnOfGuesses } from "../questions.ts";
import { lockstepSimulator } from "../tasks.ts";
import { print, say, warn } from "../terminal.ts";

type TrialFlags = JsonFlag & {
  readonly workspace: string;
  readonly policies: readonly string[];
  readonly rounds?: number;
  readonly robot?: string;
  readonly operator?: string;
  readonly seed?: number;
  readonly yes?: boolean;
};

export async function trial(flags: TrialFlags): Promise<void> {
  const { policies: versions, rounds = DEFAULT_ROUNDS, robot, operator = null, seed = anySeed() } = flags;
  const { leastVersions, mostVersions } = TRIAL_LIMITS;
  if (versions.length < leastVersions || versions.length > mostVersions)
    throw new InputError(`A trial takes ${leastVersions} to ${mostVersions} versions, as in --policies v0012,latest.`);
  const workspace = await Workspace.open(flags.workspace, warn);
  const [{ task }, where] = [workspace, robot ?? IN_SIMULATOR];
  let fault: string | undefined;
  const go = (url: string): Promise<BlindTrial> =>
    withStation(url, task, { seed: `${seed}` }, async (station) => {
      const blind = await BlindTrial.prepare(
        station,
        workspace,
        { versions: [...versions], rounds },
        { where, operator, seed: `${seed}` },
      );
      warnOfGuesses(task);
      if (!station.robot.simulated && !flags.yes) await confirmMotion(url);
      fault = await drive(station.on("warning", warn), blind);
      return blind;
    });
  const { trial: made, reportFile } = await (robot
    ? go(robot)
    : withSimulator(lockstepSimulator(task), `trial/${seed}`, go));

  const scores = scoresOf(made);
  for (const { policy, successes, trials } of scores) {
    const { rate, interval } = tally(successes, trials);
    await workspace.evaluations.record(policy, where, { episodes: trials, successRate: rate, interval, ticks: null });
  }
  if (fault)
    throw new Error(`The robot was held, which ended the trial. ${fault} What it had shown is in ${reportFile}.`);
  const { winner, pValue, rounds: done } = verdictOf(made);
  const figures = { winner, pValue, rounds: done, episodes: made.episodes.length, scores, seed, report: reportFile };
  print(flags, figures, `${reportOf(made)}\nThis report is in ${reportFile}.`);
}

/** Resolves to the cause if the robot was held. */
async function drive(station: Station, blind: BlindTrial): Promise<string | undefined> {
  const { task, lockstep } = station.robot;
  const signal = holdOnEnding();
  const judge = async (): Promise<EndReason> => {
    await station.selector.sink.confirmation();
    for (;;) {
      const answer = (await ask("Did it succeed? [y/n] "))?.trim().toLowerCase();
      if (answer === undefined) return (void blind.end(), "discard");
      if (/^(y|yes|n|no)$/.test(answer)) return answer.startsWith("y") ? "success" : "failure";
    }
  };
  blind.attach(!lockstep, task.success ? undefined : judge);
  signal.addEventListener("abort", () => void blind.end());
  let fault: string | undefined;
  while (blind.isRunning && !signal.aborted && !fault) {
    station.handle({ type: "start" });
    await station.finished();
    await blind.saved();
    if (station.control.mode === "held") fault = station.control.cause ?? "";
    else if (blind.isRunning) {
      await station.selector.sink.confirmation();
      if ((await ask("Reset the scene, then press Enter. ")) !== undefined) continue;
      say("\nNobody confirmed a reset by hand, so the trial ends here.");
      break;
    }
  }
  await blind.end();
  return fault;
}
