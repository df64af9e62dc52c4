/** Puts a live session together: robot or simulator, workspace, learner. */
import { join } from "node:path";
import { messageOf } from "../../protocol/errors.ts";
import { isActive } from "../../protocol/jobs.ts";
import type { LearnerAddress } from "../../protocol/remote-learner.ts";
import type { Task } from "../../protocol/task.ts";
import { Operator } from "../../sim/operators/operator.ts";
import type { CreateScripted } from "../api/driver-lock.ts";
import { Queries } from "../api/queries/queries.ts";
import type { GuardAddress } from "../robot/guard-connection.ts";
import { Robot } from "../robot/robot.ts";
import { Session } from "../session/session.ts";
import { LearnerProcess } from "../training/learner-process.ts";
import type { Warn } from "../workspace/episode-store.ts";
import type { TaskFile } from "../workspace/task-file.ts";
import { Workspace } from "../workspace/workspace.ts";
import { methodFor } from "./default-method.ts";
import { anySeed, type LearningFlags } from "./options.ts";
import { spawnSimulator } from "./simulator-process.ts";
import { DEMOS, makeStarter } from "./starter.ts";
import { hasSimulator, sceneOf } from "./tasks.ts";
import { say } from "./terminal.ts";

export type SessionPlan = LearningFlags & {
  readonly workspace: string;
  readonly task: Task;
  /** To give the workspace, if it does not have that task yet. */
  readonly file?: TaskFile;
  /** The operator has been told what `file` leaves out of training. */
  readonly isAgreed?: boolean;
  readonly robot?: string;
  /** It is opened with no robot, no simulator and no learner elsewhere, though it remembers them. */
  readonly away?: { readonly reason: string | null };
  readonly guard?: GuardAddress;
  readonly remote?: LearnerAddress;
  readonly method?: string;
  readonly fresh?: boolean;
  /** The same, and it holds across restarts until there is a new version. */
  readonly anew?: boolean;
  readonly starter: boolean;
  /** By the command line, and not by a window. */
  readonly isNamed?: boolean;
};

export type SessionHooks = {
  readonly warn: Warn;
  readonly signal: AbortSignal;
  /** Called as the starter workspace is made, which is after the input has proved good. */
  readonly onStarter: (fraction: number, robot: Robot) => void;
};

export type OpenSession = {
  readonly session: Session;
  readonly queries: Queries;
  readonly createScripted: CreateScripted;
  close(): Promise<void>;
};

export async function openSession(plan: SessionPlan, { warn, signal, onStarter }: SessionHooks): Promise<OpenSession> {
  const [{ task }, remote] = [plan, plan.away ? undefined : plan.remote];
  let claimed: Workspace | undefined;
  const cleanUps: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  };
  try {
    const learner = new LearnerProcess(warn);
    cleanUps.push(() => learner.close());
    const connect = async (url: string): Promise<Robot> => {
      const robot = await Robot.connect(url, task, { view: true, guard: plan.guard });
      cleanUps.push(() => robot.close());
      return robot;
    };

    // Everything that can be refused is tried before a workspace is made or changed.
    const isAbsent = plan.away !== undefined || (!plan.robot && !hasSimulator(task));
    const given = isAbsent ? Robot.absent(task) : plan.robot ? await connect(plan.robot) : undefined;
    if (given?.isAbsent) cleanUps.push(() => given.close());
    const existing = Workspace.exists(plan.workspace) ? await Workspace.open(plan.workspace, warn) : undefined;
    const saved = await existing?.readStationState();
    const { set: settings, device, threads } = plan;
    const method = plan.method ?? saved?.method ?? (await methodFor(existing, learner));
    const model = plan.model ?? (method === saved?.method ? saved.model : undefined);
    const training = { method, model, settings, device, threads, seed: anySeed(), resume: !plan.fresh };
    await learner.call("validate", { ...training, model: model ?? task.model });
    if (remote) await learner.call("checkLearner", remote, task);
    const workspace = (claimed = await Workspace.claim(plan.workspace, warn, plan.file, plan));
    cleanUps.push(() => workspace.close());

    const simulator = given ? undefined : await spawnSimulator(join(workspace.folder, "task.yaml"));
    cleanUps.push(() => simulator?.close());
    const robot = given ?? (await connect(simulator?.url ?? ""));
    const needsStarter = plan.starter && !given && !remote && (await workspace.isEmpty());
    if (needsStarter) {
      onStarter(0, robot);
      await makeStarter(workspace, learner, training, signal, (fraction) => onStarter(fraction, robot));
    }
    const resume = training.resume || needsStarter;
    const queries = new Queries(workspace);
    const { anew, isNamed } = plan;
    const parts = {
      workspace,
      robot,
      learner,
      worker: queries,
      remote,
      saved,
      anew,
      isNamed,
      training: { ...training, resume },
    };
    // Its process would keep this one from ending.
    const session = await Session.open(parts).catch(async (error: unknown) => {
      await queries.close();
      throw error;
    });
    cleanUps.push(async () => {
      await session.close();
      for (const { id } of (await workspace.jobs.list()).filter(isActive))
        say(`Job ${id} goes on. To stop it: reins jobs --workspace ${plan.workspace} --cancel ${id}`);
    });
    const createScripted: CreateScripted = (driver, demosSoFar) => {
      const demos = Math.max(0, DEMOS - demosSoFar);
      return new Operator({
        task,
        skill: sceneOf(task).skill,
        driver,
        judge: "progress",
        demos,
        seed: String(anySeed()),
      });
    };
    return { session, queries, createScripted, close };
  } catch (error) {
    await claimed?.revertTask().catch((cause: unknown) => warn(`task.yaml cannot be put back: ${messageOf(cause)}.`));
    await close();
    throw error;
  }
}
