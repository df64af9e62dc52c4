/** Checks a task against a robot, for `reins doctor` and the Connect screen. It moves nothing. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Check } from "../../protocol/connect.ts";
import { InputError } from "../../protocol/errors.ts";
import { guessWarnings } from "../../protocol/guesses.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { type ActionEntry, actionComponents, observationNames, shortType, type Task } from "../../protocol/task.ts";
import { frameChecks, quaternionChecks, rangeChecks } from "./command-checks.ts";
import { outletOf } from "./commands.ts";
import { actionTypeOf, listedActionType } from "./action-types.ts";
import type { GuardAddress } from "./guard-connection.ts";
import type { TopicTypes } from "./link.ts";
import { LINK_LOST, Robot } from "./robot.ts";

const LISTEN_MS = 1000;
const MOST_LISTEN_MS = 10_000;
/** Whatever we publish or hear goes through these nodes. */
const OUR_NODES = /rosbridge|reins_runner/;

/** By message type and field. The usual subscribers drop these without telling the sender. */
const OFTEN_DROPPED: Record<string, string> = {
  "trajectory_msgs/JointTrajectory velocities":
    "joint_trajectory_controller rejects points with only velocities by default. Send positions, with a target to steer by speed.",
  "control_msgs/JointJog displacements": "MoveIt Servo ignores displacements. Send velocities.",
};

/** What is refused as bad input becomes one failed check. */
export async function attempt(name: string, checks: () => Promise<Check[]>): Promise<Check[]> {
  try {
    return await checks();
  } catch (error) {
    if (error instanceof InputError) return [{ name, ok: false, detail: error.message }];
    throw error;
  }
}

export function taskChecks(task: Task): Check[] {
  return [summaryCheck(task), ...quaternionChecks(task)];
}

function summaryCheck(task: Task): Check {
  const detail = `${task.name}: ${observationNames(task).length} observations, ${actionComponents(task).length} actions, ${task.rate} Hz`;
  const guesses = guessWarnings(task);
  if (guesses.length === 0) return { name: "task", ok: true, detail };
  return { name: "task", ok: true, warning: true, detail: `${detail}. ${guesses.join(" ")}` };
}

export function robotChecks(url: string, task: Task, guard?: GuardAddress): Promise<Check[]> {
  return attempt("link", async () => {
    const robot = await Robot.connect(url, task, { guard });
    try {
      const [commands, services] = await Promise.all([
        Promise.all(task.action.map((entry) => commandCheck(robot, entry))),
        serviceChecks(robot),
        listen(robot),
      ]);
      const kind = robot.simulated ? "the built-in simulator" : "treated as hardware";
      const { obstacle } = robot;
      return [
        { name: "link", ok: true, detail: `${url} is ${kind}.` },
        ...(guard ? [{ name: "runner", ok: true, detail: `${guard.url} guards it, with the same limits.` }] : []),
        ...topicChecks(robot),
        ...commands,
        ...rangeChecks(robot),
        ...frameChecks(robot),
        ...services,
        ...(obstacle ? [{ name: "hold", ok: false, detail: obstacle }] : []),
      ];
    } finally {
      await robot.close();
    }
  });
}

/** A topic that may be slow gets as long as its `max_age` for its first message. */
async function listen(robot: Robot): Promise<void> {
  const { observation, cameras = [], hold_when = [], rate } = robot.task;
  const ticks = [...observation, ...cameras, ...hold_when].map(({ max_age }) => Number(max_age) || 0);
  const untilMs = performance.now() + Math.min(MOST_LISTEN_MS, (1000 * Math.max(...ticks)) / rate);
  await sleep(LISTEN_MS);
  while (robot.problems.size > 0 && performance.now() < untilMs) await sleep(50);
}

function topicChecks({ problems, health, task }: Robot): Check[] {
  return health.topics.map(({ topic: name, hz, ageMs }) => {
    const problem = problems.get(name);
    const mayComeLater =
      task.reset?.service && task.observation.some(({ topic, max_age }) => topic === name && max_age === "never");
    const isOnlyWatched = task.cameras?.some(({ topic, learn }) => topic === name && learn === false);
    if (problem && (isOnlyWatched || (mayComeLater && ageMs === null)))
      return {
        name,
        ok: true,
        warning: true,
        detail: `${problem}${mayComeLater ? " It must come with the first reset." : ""}`,
      };
    if (problem || hz === 0) return { name, ok: !problem, detail: problem ?? "received" };
    const isSlow = hz < 0.9 * task.rate && task.observation.some(({ topic, max_age }) => topic === name && !max_age);
    const advice = isSlow ? `, slower than the task's ${task.rate} Hz. Lower the rate, or raise its max_age.` : "";
    return { name, ok: true, warning: isSlow, detail: `${hz.toFixed(1)} Hz${advice}` };
  });
}

async function commandCheck({ link, simulated }: Robot, entry: ActionEntry): Promise<Check> {
  const name = entry.topic;
  const outlet = outletOf(entry, link.ros);
  if (!link.connection) return { name, ok: false, detail: LINK_LOST };
  if (!outlet) return actionCheck(entry, await link.connection.listActionServers(), link.available);
  // Other clients of the bridge publish under its name, and show only by their messages.
  let heard = 0;
  link.connection.subscribe(outlet.topic, outlet.type, () => heard++);
  const [publishers, subscribers] = await Promise.all([
    link.connection.listNodes("publishers", outlet.topic),
    link.connection.listNodes("subscribers", outlet.topic),
    sleep(LISTEN_MS),
  ]);
  const rivals = publishers?.filter((node) => !OUR_NODES.test(node)) ?? [];
  const warn = (detail: string): Check => ({ name, ok: true, warning: true, detail });
  if (rivals.length > 0 || heard > 0) {
    const who = rivals.join(", ") || "Another program";
    return warn(
      `${who} also publishes on this command topic, and would overrule a hold. Stop it, or put a multiplexer in between.`,
    );
  }
  if (!simulated && subscribers?.every((node) => OUR_NODES.test(node)))
    return warn("No node subscribes to this command topic. Start its controller, or check the name.");
  const dropped = "field" in entry && OFTEN_DROPPED[`${shortType(entry.type)} ${entry.field}`];
  return dropped ? warn(dropped) : { name, ok: true, detail: "No other publisher was seen." };
}

/** Newer bridges have /rosapi/action_type, but calling it crashes rosapi on Jazzy. */
function actionCheck(entry: ActionEntry, servers: string[] | undefined, topics: TopicTypes | undefined): Check {
  const name = entry.topic;
  const type = actionTypeOf(entry);
  // A listed type that differs has been refused on connecting.
  if (listedActionType(name, topics)) return { name, ok: true, detail: `A ${type} server; it was sent no goal.` };
  if (servers?.includes(name) === false) {
    const detail = `The robot has no such action.${didYouMean(name, servers)} Start its controller, or correct the task file.`;
    return { name, ok: false, detail };
  }
  const detail = `The bridge cannot tell this action's type, and goals of a wrong type vanish. Check that \`ros2 action list -t\` shows ${type}; from Kilted on, grippers take ParallelGripperCommand alone.`;
  return { name, ok: true, warning: true, detail };
}

async function serviceChecks({ task, link }: Robot): Promise<Check[]> {
  const listed = await link.connection?.listServices();
  if (!listed) return [];
  const wanted = [task.reset, ...(task.on_start ?? []), ...(task.on_stop ?? [])].flatMap((call) => call?.service ?? []);
  return [...new Set(wanted)].map((name) =>
    listed.includes(name)
      ? { name, ok: true, detail: "The service is there; it was not called." }
      : { name, ok: true, warning: true, detail: `The bridge lists no such service.${didYouMean(name, listed)}` },
  );
}
