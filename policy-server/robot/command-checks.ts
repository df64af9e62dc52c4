/** What a task's commands would do to the robot as it stands now. */
import type { Check } from "../../protocol/connect.ts";
import { layoutOf, POSE_SIZE, poseFrom } from "../../protocol/pose-actions.ts";
import { angleBetween, normalised, tiltBetween } from "../../protocol/rotations.ts";
import { type ActionEntry, entryComponents, movesPose, perComponent, type Task } from "../../protocol/task.ts";
import type { Robot } from "./robot.ts";

const QUATERNION_PART = /(^|\.)(orientation|rotation)\.[xyzw]$/;
/** Of a value's range: a joint at rest against its stop may read just past it. */
const TOLERANCE = 0.01;

const shown = (value: number): number => Number(value.toPrecision(4));

/** Such a task still opens, since it may have episodes. */
export function quaternionChecks({ action }: Task): Check[] {
  return action
    .filter(({ fields }) => fields?.some((field) => QUATERNION_PART.test(field)))
    .map(({ topic: name, mode }) => {
      const advice = "To turn a pose, command angular.x, angular.y and angular.z, with a target.";
      return mode === "position"
        ? { name, ok: true, warning: true, detail: `The parts of a quaternion are limited one by one. ${advice}` }
        : {
            name,
            ok: false,
            detail: `Adding to the parts of a quaternion does not turn it evenly, and can jump. ${advice}`,
          };
    });
}

/** A robot that stands outside its limits most often has them in other units, or in another order. */
export function rangeChecks(robot: Robot): Check[] {
  const measured = robot.measured();
  return layoutOf(robot.task).flatMap(({ entry, from, to, pose }) => {
    const outside =
      pose === undefined
        ? valuesOutside(entry, measured.slice(from, to))
        : poseOutside(entry, measured.slice(pose, pose + POSE_SIZE));
    const detail = `${outside.join(" ")} Correct the limits or their units, or move the robot inside them.`;
    return outside.length > 0 ? [{ name: entry.topic, ok: false, detail }] : [];
  });
}

/** A pose that is measured in another frame than it is sent in would jump at the first hold. */
export function frameChecks({ task, latest }: Robot): Check[] {
  return task.action.filter(movesPose).flatMap(({ topic: name, frame, measured }) => {
    const heard = latest.find(({ topic }) => topic === measured?.topic)?.message;
    const theirs = (heard as { header?: { frame_id?: string } } | undefined)?.header?.frame_id;
    if (!frame || !theirs || frame.replace(/^\//, "") === theirs.replace(/^\//, "")) return [];
    return [
      { name, ok: false, detail: `It is sent in "${frame}", and ${measured?.topic} measures it in "${theirs}".` },
    ];
  });
}

function outside(name: string, value: number | undefined, min: number, max: number): string[] {
  const slack = TOLERANCE * (max - min);
  const isOutside = value !== undefined && (value < min - slack || value > max + slack);
  return isOutside ? [`${name} is at ${shown(value)}, outside its limits of ${min} to ${max}.`] : [];
}

function valuesOutside(entry: ActionEntry, measured: readonly (number | undefined)[]): string[] {
  const { target, fields, names } = entry;
  return entryComponents(entry).flatMap(({ mode, min, max }, index) => {
    const [name, value] = [(fields ?? names)![index]!, measured[index]];
    if (mode === "position") return outside(name, value, min, max);
    if (!target || mode === "gripper") return [];
    return outside(name, value, perComponent(target.min, index)!, perComponent(target.max, index)!);
  });
}

function poseOutside({ target }: ActionEntry, measured: readonly (number | undefined)[]): string[] {
  const pose = poseFrom(measured);
  if (!pose || !target) return [];
  const { min, max, orientation, max_angle = Math.PI, max_tilt = Math.PI } = target;
  const centre = orientation ? normalised(orientation) : pose.orientation;
  return [
    ...pose.position.flatMap((value, axis) =>
      outside(`The tool's ${"xyz"[axis]}`, value, perComponent(min, axis)!, perComponent(max, axis)!),
    ),
    ...outside("The tool's angle", angleBetween(centre, pose.orientation), 0, max_angle),
    ...outside("The tool's tilt", tiltBetween(centre, pose.orientation), 0, max_tilt),
  ];
}
