import { resolve } from "node:path";
import pLimit from "p-limit";
import type { Draft } from "../../../protocol/connect.ts";
import { InputError } from "../../../protocol/errors.ts";
import { listen } from "../../api/http.ts";
import { Windows } from "../../api/windows.ts";
import { Robot } from "../../robot/robot.ts";
import { confirmGuesses } from "../../workspace/confirm-guesses.ts";
import { listFolder } from "../../workspace/files.ts";
import { beside, folderNameOf, neighboursOf } from "../../workspace/neighbours.ts";
import { parseTask } from "../../workspace/task-file.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { holdOnEnding, stopAll } from "../endings.ts";
import { examples } from "../examples.ts";
import { guardAddress, type GuardFlags, learnerAddress, type LearnerFlags } from "../addresses.ts";
import { type OpenSession, openSession, type SessionPlan } from "../open-session.ts";
import type { JsonFlag } from "../options.ts";
import { warnOfGuesses } from "../questions.ts";
import { hasSimulator, sceneOf, taskForWorkspace } from "../tasks.ts";
import { print, say, untilAborted, warn } from "../terminal.ts";

export type ServeFlags = JsonFlag &
  GuardFlags &
  LearnerFlags &
  Omit<SessionPlan, "task" | "file" | "guard" | "remote"> & { readonly task?: string; readonly port: number };

export function serve(flags: ServeFlags): Promise<void> {
  return runServer(flags, () => undefined);
}

/** Serves until interrupted. `onReady` is called once the input has proved good and the address has been printed. */
export async function runServer(flags: ServeFlags, onReady: (url: string) => void): Promise<void> {
  const signal = holdOnEnding();
  let plan = await checked({
    ...flags,
    ...(await taskForWorkspace(flags.workspace, flags.task)),
    guard: await guardAddress(flags),
    remote: await learnerAddress(flags),
  });
  const windows = new Windows();
  const server = await listen(flags.port, windows);
  /** By folder, so that a workspace gets its robot back when it is opened again. */
  const earlier = new Map<string, SessionPlan>();
  let current: OpenSession | undefined;
  const switching = pLimit(1);
  let isAnnounced = false;

  function announce(robot: Robot): void {
    if (isAnnounced) return;
    isAnnounced = true;
    const answer = { url: server.url, workspace: resolve(plan.workspace), robot: robot.link.url || null };
    print(flags, answer, `Reins is running. Open ${server.url}`);
    if (robot.isAbsent) say("No robot is connected: you can review, train and export. --robot connects one.");
    else if (!robot.simulated)
      say(
        "Nothing moves until you press Start. Reins is not a safety controller: keep the hardware stop within reach.",
      );
    onReady(server.url);
  }

  async function goLive(next: SessionPlan): Promise<void> {
    current = await openSession(next, {
      signal,
      warn(message) {
        warn(message);
        windows.warn(message);
      },
      onStarter(fraction, robot) {
        announce(robot);
        windows.prepare("A scripted operator is teaching a first policy", fraction);
      },
    });
    if (!current.session.station.robot.isAbsent) warnOfGuesses(next.task);
    plan = { ...next, file: undefined, fresh: false };
    earlier.set(resolve(plan.workspace), plan);
    windows.goLive(current.session, current.queries, {
      createScripted: current.createScripted,
      examples,
      open: (draft) => switchInTurn(() => planFor(draft, plan)),
      openWorkspace: (name) => switchInTurn(() => planForNeighbour(name, plan, earlier)),
      confirmGuesses: () =>
        switchInTurn(async () => ({ ...plan, task: await confirmGuesses(plan.workspace, plan.task, flags.task) })),
    });
    announce(current.session.station.robot);
  }

  function switchInTurn(makePlan: () => Promise<SessionPlan>): Promise<void> {
    return switching(async () => switchTo(await makePlan()));
  }

  /** If the new one cannot be opened after all, the old one comes back. */
  async function switchTo(next: SessionPlan): Promise<void> {
    signal.throwIfAborted();
    windows.suspend(`Opening ${next.task.name}`);
    await current?.close();
    await goLive(next).catch(async (error: unknown) => {
      await goLive(plan);
      throw error;
    });
  }

  try {
    await goLive(plan);
    await untilAborted(signal);
    await switching(() => undefined);
  } finally {
    await stopAll();
    windows.dispose();
    await current?.close();
    await server.close();
  }
}

async function checked(plan: SessionPlan): Promise<SessionPlan> {
  if (plan.guard && !plan.robot)
    throw new InputError("A runner guards a robot, so give the robot's bridge as well (--robot).");
  if (plan.robot || hasSimulator(plan.task)) return plan;
  // With no robot, there must be logs to work on.
  const hasLogs = Workspace.exists(plan.workspace) && !(await (await Workspace.open(plan.workspace, warn)).isEmpty());
  if (!hasLogs) sceneOf(plan.task);
  return plan;
}

/** A task of the same name stays in its workspace. Another gets a folder of that name beside it. */
async function planFor({ text, url, guard }: Draft, before: SessionPlan): Promise<SessionPlan> {
  const file = parseTask(text, "The task");
  const { task } = file;
  const workspace = task.name === before.task.name ? before.workspace : beside(before.workspace, folderNameOf(task));
  if (!Workspace.exists(workspace) && (await listFolder(workspace)).length > 0)
    throw new InputError(`${workspace} holds other files. Give the task another name.`);
  const remote = workspace === before.workspace ? before.remote : undefined;
  const plan = await checked({
    ...before,
    workspace,
    task,
    file,
    robot: url,
    guard,
    remote,
    method: undefined,
    set: {},
  });
  if (url) await (await Robot.connect(url, task, { guard })).close();
  return plan;
}

async function planForNeighbour(
  name: string,
  before: SessionPlan,
  earlier: ReadonlyMap<string, SessionPlan>,
): Promise<SessionPlan> {
  if (!(await neighboursOf(before.workspace)).includes(name))
    throw new InputError(`There is no workspace "${name}" beside this one.`);
  const workspace = beside(before.workspace, name);
  const { robot, guard, remote } = earlier.get(workspace) ?? {};
  const { task } = await Workspace.open(workspace, warn);
  return checked({ ...before, workspace, task, robot, guard, remote, method: undefined, set: {} });
}
