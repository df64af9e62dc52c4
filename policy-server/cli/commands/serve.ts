import { join } from "node:path";
import { isActive } from "../../../protocol/jobs.ts";
import { Operator } from "../../../sim/operators/operator.ts";
import { listen } from "../../api/http.ts";
import { Windows } from "../../api/windows.ts";
import { Robot } from "../../robot/robot.ts";
import { Session } from "../../teaching/session.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { anySeed, type JsonFlag, type LearningFlags } from "../options.ts";
import { spawnSimulator } from "../simulator-process.ts";
import { DEMOS, makeStarter } from "../starter.ts";
import { sceneOf, taskForWorkspace } from "../tasks.ts";
import { interruption, print, say, untilAborted, warn } from "../terminal.ts";

/** It answers a correction within an episode or two; rlif takes minutes to get going. */
const DEFAULT_METHOD = "dagger";

export type ServeFlags = JsonFlag &
  LearningFlags & {
    readonly workspace: string;
    readonly task?: string;
    readonly robot?: string;
    readonly port: number;
    readonly method?: string;
    readonly fresh?: boolean;
    readonly starter: boolean;
  };

export function serve(flags: ServeFlags): Promise<void> {
  return runServer(flags, () => undefined);
}

/** Serves until interrupted. `onReady` is called once the input has proved good and the address has been printed. */
export async function runServer(flags: ServeFlags, onReady: (url: string) => void): Promise<void> {
  const signal = interruption();
  const cleanUps: (() => unknown)[] = [];
  try {
    const { task, file } = await taskForWorkspace(flags.workspace, flags.task);
    if (!flags.robot) sceneOf(task);
    const windows = new Windows();
    const warnAll = (message: string): void => {
      warn(message);
      windows.warn(message);
    };
    const server = await listen(flags.port, (socket) => windows.add(socket));
    cleanUps.push(() => server.close());
    const learner = new LearnerProcess(warnAll);
    cleanUps.push(() => learner.close());
    const connect = async (url: string): Promise<Robot> => {
      const robot = await Robot.connect(url, task, { view: true });
      cleanUps.push(() => robot.close());
      return robot;
    };

    // Everything that can be refused is tried before a workspace is made or changed.
    const given = flags.robot ? await connect(flags.robot) : undefined;
    const existing = Workspace.exists(flags.workspace) ? await Workspace.open(flags.workspace, warnAll) : undefined;
    const saved = await existing?.readStationState();
    const { set: settings, device, threads } = flags;
    const training = {
      method: flags.method ?? saved?.method ?? (await existing?.policies.cards())?.at(-1)?.method ?? DEFAULT_METHOD,
      settings,
      device,
      threads,
      seed: anySeed(),
      resume: !flags.fresh,
    };
    await learner.call("validate", training);
    const workspace = await Workspace.claim(flags.workspace, warnAll, file);
    cleanUps.push(() => workspace.close());

    const simulator = given ? undefined : await spawnSimulator(join(workspace.folder, "task.yaml"));
    cleanUps.push(() => simulator?.close());
    const robot = given ?? (await connect(simulator?.url ?? ""));
    const announce = (): void => {
      print(
        flags,
        { url: server.url, workspace: workspace.folder, robot: robot.link.url },
        `Reins is running. Open ${server.url}`,
      );
      if (!robot.simulated)
        say(
          "Nothing moves until you press Start. Reins is not a safety controller: keep the hardware stop within reach.",
        );
      onReady(server.url);
    };
    const needsStarter = flags.starter && !given && (await workspace.isEmpty());
    if (needsStarter) {
      announce();
      await makeStarter(workspace, learner, training, signal, (fraction) =>
        windows.prepare("A scripted operator is teaching a first policy", fraction),
      );
    }
    const session = await Session.open({
      workspace,
      robot,
      learner,
      saved,
      training: { ...training, resume: training.resume || needsStarter },
    });
    cleanUps.push(
      () => session.close(),
      () => windows.dispose(),
    );
    windows.goLive(session, (driver, demosSoFar) => {
      const demos = Math.max(0, DEMOS - demosSoFar);
      return new Operator({
        task,
        skill: sceneOf(task).skill,
        driver,
        judge: "progress",
        demos,
        seed: String(anySeed()),
      });
    });
    if (!needsStarter) announce();
    await untilAborted(signal);
    for (const { id } of (await workspace.jobs.list()).filter(isActive))
      say(`Job ${id} goes on. To stop it: reins jobs --workspace ${flags.workspace} --cancel ${id}`);
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}
