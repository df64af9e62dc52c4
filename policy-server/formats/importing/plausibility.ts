/** Warns of values that fit the task in number, and seem to mean something else. */
import { actionComponents, componentNames, shortType, type Task, taskMismatch } from "../../../protocol/task.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import type { Range } from "../draft-task.ts";
import { listed, type Reporter } from "../findings.ts";
import { isAngleName } from "../value-names.ts";
import { widen } from "./cuts.ts";
import type { Survey } from "./survey.ts";

const DEGREES_IN_A_RADIAN = 180 / Math.PI;
/** A little over a turn. */
const MOST_RADIANS = 7;
const EPISODES_COMPARED = 3;

const reach = ({ min, max }: Range): number => Math.max(-min, max);
const couldBeDegrees = (range: Range): boolean =>
  reach(range) > 2 * MOST_RADIANS && reach(range) <= MOST_RADIANS * DEGREES_IN_A_RADIAN;

/** The unit of `found`, if it and `expected` seem to be one angle in two units. It may be `slack` times smaller, as data is within limits. */
function otherUnit(found: Range, expected: Range, slack = 3): "degrees" | "radians" | undefined {
  const isLike = (degrees: Range, radians: Range, lowest: number, highest: number): boolean => {
    const ratio = reach(degrees) / DEGREES_IN_A_RADIAN / reach(radians);
    return couldBeDegrees(degrees) && reach(radians) <= MOST_RADIANS && ratio >= lowest && ratio <= highest;
  };
  return isLike(found, expected, 1 / slack, 3)
    ? "degrees"
    : isLike(expected, found, 1 / 3, slack)
      ? "radians"
      : undefined;
}

/** The range of each observed value in a few of the workspace's episodes. */
export async function observedRanges(workspace: Workspace | undefined): Promise<Range[]> {
  const ranges: Range[] = [];
  for (const { id } of (await workspace?.episodes.list())?.slice(-EPISODES_COMPARED) ?? []) {
    const episode = await workspace!.episodes.read(id).catch(() => undefined);
    const isOfTask = episode && !taskMismatch(workspace!.task, episode.header.task);
    for (const { observation } of isOfTask ? episode.steps : []) widen(ranges, observation);
  }
  return ranges;
}

/** `known` has the ranges of data that is in the workspace already, or came earlier in this import. */
export function checkUnits(
  found: Survey,
  task: Task,
  known: Pick<Survey, "observation" | "action">,
  isTaskMade: boolean,
  { warn, guess }: Reporter,
): void {
  const suspects = { degrees: [] as string[], radians: [] as string[], unsure: [] as string[] };
  const observed = task.observation.flatMap((source) => {
    const isJoint = shortType(source.type) === "sensor_msgs/JointState" && source.field === "position";
    return componentNames(source).map((name) => ({
      name,
      isAngle: (isJoint && !/wheel|[._]vel\]$/i.test(name)) || isAngleName(name),
    }));
  });
  observed.forEach(({ name, isAngle }, at) => {
    const [range, expected] = [found.observation[at]!, known.observation[at]];
    const unit = expected ? otherUnit(range, expected) : isAngle && couldBeDegrees(range) && "unsure";
    if (unit) suspects[unit].push(name);
  });
  actionComponents(task).forEach((component, at) => {
    const [range, expected] = [found.action[at], isTaskMade ? known.action[at] : component];
    // A small command within wide limits is nothing odd, unless it is a position.
    const unit = range && expected && otherUnit(range, expected, isTaskMade ? undefined : 20);
    if (unit === "degrees" || (unit && component.mode === "position")) suspects[unit].push(component.name);
  });
  const other = { degrees: "radians", radians: "degrees" };
  for (const unit of ["degrees", "radians"] as const) {
    if (suspects[unit].length > 0)
      warn(
        `${listed(suspects[unit])} seems to be in ${unit}, where the task or its other data has ${other[unit]}. Nothing is converted.`,
      );
  }
  if (suspects.unsure.length > 0 && suspects.degrees.length === 0)
    guess(
      `${listed(suspects.unsure)} may be in degrees, where ROS has radians. Nothing is converted.`,
      isTaskMade ? "routine" : undefined,
    );
}

export function checkLengths({ episodes }: Survey, { warn }: Reporter): void {
  const single = episodes.filter(({ steps }) => steps === 1).length;
  if (single > 2 && single > episodes.length / 2)
    warn(
      `${single} of its ${episodes.length} episodes are one step long. Are its rows in the order in which they happened?`,
    );
}

export function checkLimits(ranges: readonly Range[], task: Task, { warn }: Reporter): void {
  const beyond = actionComponents(task).filter(({ min, max }, at) => {
    const slack = 1e-4 * (max - min);
    return ranges[at] && (ranges[at].min < min - slack || ranges[at].max > max + slack);
  });
  if (beyond.length > 0)
    warn(
      `Actions go past the task's limits in ${listed(beyond.map(({ name }) => name))}. They are kept, and training clips them to the limits.`,
    );
}
