import { dirname, join, resolve } from "node:path";
import type { Draft } from "../../../protocol/connect.ts";
import { InputError } from "../../../protocol/errors.ts";
import { listen } from "../../api/http.ts";
import { Windows } from "../../api/windows.ts";
import { Robot } from "../../robot/robot.ts";
import { listFolder } from "../../workspace/files.ts";
import { parseTask } from "../../workspace/task-file.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { examples } from "../examples.ts";
import { guardAddress, type GuardFlags } from "../guard-flags.ts";
import { type OpenSession, openSession, type SessionPlan } from "../open-session.ts";
import type { JsonFlag } from "../options.ts";
import { folderNameOf, sceneOf, taskForWorkspace } from "../tasks.ts";
import { interruption, print, say, untilAborted, warn } from "../terminal.ts";

export type ServeFlags = JsonFlag &
  GuardFlags &
  Omit<SessionPlan, "task" | "file" | "guard"> & { readonly task?: string; readonly port: number };

export function serve(flags: ServeFlags): Promise<void> {
  return runServer(flags, () => undefined);
}

/** Serves until interrupted. `onReady` is called once the input has proved good and the address has been printed. */
export async function runServer(flags: ServeFlags, onReady: (url: string) => void): Promise<void> {
  const signal = interruption();
  let plan = checked({
    ...flags,
    ...(await taskForWorkspace(flags.workspace, flags.task)),
    guard: await guardAddress(flags),
  });
  const windows = new Windows();
  const server = await listen(flags.port, (socket) => windows.add(socket));
  let current: OpenSession | undefined;
  let switching: Promise<unknown> = Promise.resolve();
  let isAnnounced = false;

  function announce(robot: Robot): void {
    if (isAnnounced) return;
    isAnnounced = true;
    const answer = { url: server.url, workspace: resolve(plan.workspace), robot: robot.link.url };
    print(flags, answer, `Reins is running. Open ${server.url}`);
    if (!robot.simulated)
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
    plan = { ...next, file: undefined, fresh: false };
    windows.goLive(current.session, {
      createScripted: current.createScripted,
      examples,
      open(draft) {
        const switched = switching.then(() => switchTo(draft));
        switching = switched.catch(() => undefined);
        return switched;
      },
    });
    announce(current.session.station.robot);
  }

  /** If the new one cannot be opened after all, the old one comes back. */
  async function switchTo(draft: Draft): Promise<void> {
    const next = await planFor(draft, plan);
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
    await switching;
  } finally {
    windows.dispose();
    await current?.close();
    await server.close();
  }
}

function checked(plan: SessionPlan): SessionPlan {
  if (plan.guard && !plan.robot)
    throw new InputError("A runner guards a robot, so give the robot's bridge as well (--robot).");
  if (!plan.robot) sceneOf(plan.task);
  return plan;
}

/** A task of the same name stays in its workspace. Another gets a folder of that name beside it. */
async function planFor({ text, url, guard }: Draft, before: SessionPlan): Promise<SessionPlan> {
  const file = parseTask(text, "The task");
  const { task } = file;
  const workspace =
    task.name === before.task.name ? before.workspace : join(dirname(resolve(before.workspace)), folderNameOf(task));
  if (!Workspace.exists(workspace) && (await listFolder(workspace)).length > 0)
    throw new InputError(`${workspace} holds other files. Give the task another name.`);
  const plan = checked({ ...before, workspace, task, file, robot: url, guard, method: undefined, set: {} });
  if (url) await (await Robot.connect(url, task, { guard })).close();
  return plan;
}
