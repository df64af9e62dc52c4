/** Which session comes next: at the start, and whenever a window asks for another. */
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { BLANK_FOLDER } from "../../protocol/home.ts";
import { findScene } from "../../sim/tasks/index.ts";
import type { SwitchMessage } from "../api/setup.ts";
import { Robot } from "../robot/robot.ts";
import { confirmGuesses } from "../workspace/confirm-guesses.ts";
import { listFolder } from "../workspace/files.ts";
import { beside, neighboursOf } from "../workspace/neighbours.ts";
import type { RecentWorkspaces } from "../workspace/recent-workspaces.ts";
import { destinationOf, requireSomethingToOpen } from "../workspace/task-change.ts";
import { parseTask } from "../workspace/task-file.ts";
import { Workspace } from "../workspace/workspace.ts";
import type { SessionPlan } from "./open-session.ts";
import { DEFAULT_TASK, hasSimulator, resolveTask, sceneOf } from "./tasks.ts";
import { warn } from "./terminal.ts";

/** What holds for every workspace of one launch. */
export type Launch = Omit<SessionPlan, "workspace" | "task">;

const BLANK_TASK = `version: 1
name: No workspace
rate: 1
horizon: 1
observation: [{topic: /none, type: std_msgs/Float64, fields: [data]}]
action: [{topic: /none/command, type: std_msgs/Float64, fields: [data], mode: velocity, limit: 1}]
`;

/** Of the workspace that the command line names. */
export async function checked(plan: SessionPlan): Promise<SessionPlan> {
  if (plan.guard && !plan.robot)
    throw new InputError("A runner guards a robot, so give the robot's bridge as well (--robot).");
  // The second error names the flags that would help.
  await requireSomethingToOpen({ ...plan, hasSimulator: hasSimulator(plan.task) }).catch(() => sceneOf(plan.task));
  return plan;
}

export class SessionPlans {
  readonly #recent: RecentWorkspaces;
  readonly #home: string | undefined;
  /** The file that --task named. */
  readonly #source: string | undefined;

  constructor(recent: RecentWorkspaces, home: string | undefined, source: string | undefined) {
    [this.#recent, this.#home, this.#source] = [recent, home, source];
  }

  /** Where new workspaces are made. */
  homeOf({ workspace }: SessionPlan): string {
    return resolve(this.#home ?? dirname(resolve(workspace)));
  }

  /** The workspace that was open last, if there is one. The first release had no list, and always opened `peg`. */
  async last(launch: Launch): Promise<SessionPlan | undefined> {
    const folder = this.#recent.list[0]?.folder ?? join(this.#home!, DEFAULT_TASK);
    if (this.#recent.list.length === 0 && !Workspace.exists(folder)) return undefined;
    return this.#asLastOpened(folder, launch);
  }

  blank(launch: Launch): SessionPlan {
    const file = parseTask(BLANK_TASK, "The blank task");
    const nothing = { robot: undefined, guard: undefined, remote: undefined };
    return { ...launch, ...nothing, workspace: join(this.#home!, BLANK_FOLDER), task: file.task, file, isAgreed: true };
  }

  async next(message: SwitchMessage, before: SessionPlan): Promise<SessionPlan> {
    if (message.type === "confirmGuesses")
      return { ...before, task: await confirmGuesses(before.workspace, before.task, this.#source) };
    const launch = { ...before, method: undefined, set: {}, away: undefined };
    if (message.type === "open") return this.#forDraft(message, before, launch);
    if (message.type === "openWorkspace") {
      if (!(await neighboursOf(before.workspace)).includes(message.name))
        throw new InputError(`There is no workspace "${message.name}" beside this one.`);
      return this.#asLastOpened(beside(before.workspace, message.name), launch);
    }
    // Explorer's "Copy as path" adds the quotes.
    const typed = message.folder.replace(/^"(.*)"$/, "$1").replace(/^~(?=$|[/\\])/, homedir());
    const folder = resolve(this.homeOf(before), typed.replace(/[/\\]task\.yaml$/, ""));
    if (message.builtIn !== undefined) return this.#forBuiltIn(message.builtIn, folder, launch);
    return this.#asLastOpened(folder, launch, message.withoutRobot);
  }

  async #forDraft(
    { draft: { text, url, guard }, agreed, anew }: Extract<SwitchMessage, { type: "open" }>,
    before: SessionPlan,
    launch: Launch,
  ): Promise<SessionPlan> {
    const file = parseTask(text, "The task");
    const { task } = file;
    const workspace = await destinationOf(task, { folder: before.workspace, task: before.task });
    const remote = workspace === before.workspace ? before.remote : undefined;
    const plan = { ...launch, workspace, task, file, robot: url, guard, remote, isAgreed: agreed, anew };
    await checked(plan);
    if (url) await (await Robot.connect(url, task, { guard })).close();
    return plan;
  }

  async #forBuiltIn(name: string, workspace: string, launch: Launch): Promise<SessionPlan> {
    if (!findScene(name)) throw new InputError(`There is no built-in task "${name}".`);
    if (existsSync(workspace) && (await listFolder(workspace).catch(() => [""])).length > 0)
      throw new InputError(`${workspace} is there already. Choose another name.`);
    const file = await resolveTask(name);
    return { ...launch, workspace, task: file.task, file, robot: undefined, guard: undefined, remote: undefined };
  }

  /** A robot that is away is not replaced by the simulator, whose episodes would mix with its own. */
  async #asLastOpened(workspace: string, launch: Launch, withoutRobot = false): Promise<SessionPlan> {
    if (!Workspace.exists(workspace)) throw new InputError(`${workspace} is not a workspace: it has no task.yaml.`);
    const { task } = await Workspace.open(workspace, warn);
    const { robot, guard, remote } = this.#recent.of(workspace) ?? {};
    const plan = { ...launch, workspace, task, robot, guard, remote };
    if (withoutRobot) return { ...plan, away: { reason: null } };
    try {
      if (robot) await (await Robot.connect(robot, task, { guard })).close();
      return plan;
    } catch (error) {
      return { ...plan, away: { reason: messageOf(error) } };
    }
  }
}
