import { resolve } from "node:path";
import pLimit from "p-limit";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { listen } from "../../api/http.ts";
import type { SwitchMessage } from "../../api/setup.ts";
import { Windows } from "../../api/windows.ts";
import type { Robot } from "../../robot/robot.ts";
import { isBlank } from "../../workspace/neighbours.ts";
import { RecentWorkspaces } from "../../workspace/recent-workspaces.ts";
import { holdOnEnding, stopAll } from "../endings.ts";
import { examples } from "../examples.ts";
import { guardAddress, type GuardFlags, learnerAddress, type LearnerFlags } from "../addresses.ts";
import { listHome } from "../home-listing.ts";
import { type OpenSession, openSession, type SessionPlan } from "../open-session.ts";
import type { JsonFlag } from "../options.ts";
import { warnOfGuesses } from "../questions.ts";
import { checked, type Launch, SessionPlans } from "../session-plans.ts";
import { taskForWorkspace } from "../tasks.ts";
import { print, say, untilAborted, warn } from "../terminal.ts";

export type ServeFlags = JsonFlag &
  GuardFlags &
  LearnerFlags &
  Omit<Launch, "file" | "guard" | "remote"> & {
    readonly workspace?: string;
    readonly home?: string;
    readonly task?: string;
    readonly port: number;
  };

export function serve(flags: ServeFlags): Promise<void> {
  return runServer(flags, () => undefined);
}

/** Serves until interrupted. `onReady` is called once the input has proved good and the address has been printed. */
export async function runServer(flags: ServeFlags, onReady: (url: string) => void): Promise<void> {
  const { workspace, home, task, ...shared } = flags;
  if (!workspace && (!home || task || flags.robot || flags.guard || flags.learner))
    throw new InputError(
      "Name a --workspace. With --home alone, Reins opens the last one with its own task and robot.",
    );
  const signal = holdOnEnding();
  const launch: Launch = { ...shared, guard: await guardAddress(flags), remote: await learnerAddress(flags) };
  const named = workspace && (await checked({ ...launch, workspace, ...(await taskForWorkspace(workspace, task)) }));
  const windows = new Windows();
  const warnAll = (message: string): void => {
    warn(message);
    windows.warn(message);
  };
  const recent = await RecentWorkspaces.open(home, warnAll);
  const plans = new SessionPlans(recent, home, task);
  const server = await listen(flags.port, windows);
  const switching = pLimit(1);
  let current: (OpenSession & { readonly plan: SessionPlan }) | undefined;
  let isAnnounced = false;

  function announce(folder: string, robot: Robot): void {
    if (isAnnounced) return;
    isAnnounced = true;
    const answer = {
      url: server.url,
      workspace: isBlank(folder) ? null : resolve(folder),
      robot: robot.link.url || null,
    };
    print(flags, answer, `Reins is running. Open ${server.url}`);
    if (robot.isAbsent && answer.workspace)
      say("No robot is connected: you can review, train and export. --robot connects one.");
    else if (!robot.isAbsent && !robot.simulated)
      say(
        "Nothing moves until you press Start. Reins is not a safety controller: keep the hardware stop within reach.",
      );
    onReady(server.url);
  }

  async function goLive(next: SessionPlan): Promise<void> {
    const opened = await openSession(next, {
      signal,
      warn: warnAll,
      onStarter(fraction, robot) {
        announce(next.workspace, robot);
        windows.prepare("A scripted operator is teaching a first policy", fraction);
      },
    });
    const plan = { ...next, file: undefined, fresh: false, anew: false, isAgreed: false, isNamed: false };
    const { robot, guard, remote, away } = plan;
    current = { ...opened, plan };
    if (!opened.session.station.robot.isAbsent) warnOfGuesses(plan.task);
    // Opening it without an address does not mean that the robot has gone for good.
    const isUnconnected = opened.session.station.robot.isAbsent && !robot;
    const addresses = (isUnconnected && recent.of(plan.workspace)) || { robot, guard, remote };
    if (!isBlank(plan.workspace))
      await recent.note(plan.workspace, { robot: addresses.robot, guard: addresses.guard, remote: addresses.remote });
    const isAway = opened.session.station.robot.isAbsent && addresses.robot !== undefined;
    windows.goLive(opened.session, opened.queries, {
      createScripted: opened.createScripted,
      examples,
      home: () => listHome(plans.homeOf(plan), plan.workspace, recent),
      // A second click finds that its session has gone, and is dropped.
      switchTo: (message) => switching(() => (current?.plan === plan ? switchTo(message, plan) : undefined)),
      guard: addresses.guard,
      away: isAway
        ? { url: addresses.robot!, guard: addresses.guard?.url ?? null, reason: away?.reason ?? null }
        : null,
    });
    if (away?.reason) warnAll(`${away.reason} The workspace is open without its robot.`);
    announce(plan.workspace, opened.session.station.robot);
  }

  /** If the new one cannot be opened after all, the old one comes back: without its robot, if that has gone. */
  async function switchTo(message: SwitchMessage, before: SessionPlan): Promise<void> {
    const next = await plans.next(message, before);
    signal.throwIfAborted();
    windows.suspend(`Opening ${next.task.name}`);
    try {
      await current?.close();
      await goLive(next);
    } catch (error) {
      await goLive(before).catch((cause: unknown) => goLive({ ...before, away: { reason: messageOf(cause) } }));
      throw error;
    }
  }

  /** Whatever is wrong with the last workspace, the Home screen opens. */
  async function comeBack(): Promise<void> {
    try {
      const last = await plans.last(launch);
      if (last) return await goLive(last);
    } catch (error) {
      signal.throwIfAborted();
      warnAll(`The last workspace cannot be opened. ${messageOf(error)}`);
    }
    await goLive(plans.blank(launch));
  }

  try {
    await (named ? goLive({ ...named, isNamed: true }) : comeBack());
    await untilAborted(signal);
    await switching(() => undefined);
  } finally {
    await stopAll();
    windows.dispose();
    await current?.close();
    await server.close();
  }
}
