/** Which of an action's components share one set of controls. The operator changes between the sets. */
import type { ActionComponent } from "../../protocol/task.ts";

/** Up to this many, every component has keys of its own, whatever arm it belongs to. */
const MOST_AT_ONCE = 7;
/** Seven joints and a gripper. */
export const MOST_IN_ARM = 8;

export type Arm = { readonly name: string; readonly indices: readonly number[] };

const topicOf = ({ name }: ActionComponent): string => name.split(".")[0]!;

function sideOf({ name }: ActionComponent): string | undefined {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[^a-z]+/);
  // The first, since a right arm's gripper may have a left finger.
  const side = words.find((word) => /^(left|right|l|r)$/.test(word));
  return side && (side.startsWith("l") ? "left" : "right");
}

function bySide(components: readonly ActionComponent[]): Arm[] | undefined {
  const sides = components.map(sideOf);
  const arms = ["left", "right", undefined].map((side) => ({
    name: side ?? "other",
    indices: sides.flatMap((found, index) => (found === side ? index : [])),
  }));
  // A side that has one value alone is a finger.
  const hasTwoArms = arms.slice(0, 2).every(({ indices }) => indices.length > 1);
  return hasTwoArms ? arms.filter(({ indices }) => indices.length > 0) : undefined;
}

/** An arm ends with its topic, or with a gripper in its message. Grippers with topics of their own are dealt out in order. */
function byTopic(components: readonly ActionComponent[]): number[][] {
  const [arms, grippers] = [[] as number[][], [] as number[]];
  components.forEach((component, index) => {
    const before = components[arms.at(-1)?.at(-1) ?? -1];
    const continues = before !== undefined && topicOf(before) === topicOf(component) && before.mode !== "gripper";
    if (continues) arms.at(-1)!.push(index);
    else if (component.mode === "gripper") grippers.push(index);
    else arms.push([index]);
  });
  for (const gripper of grippers) {
    const bare = arms.find((arm) => arm.every((index) => components[index]!.mode !== "gripper"));
    if (bare) bare.push(gripper);
    else arms.push([gripper]);
  }
  // Joints that each have a topic of their own are one arm.
  return arms.every((arm) => arm.length <= 2) ? [[...components.keys()]] : arms;
}

export function armsOf(components: readonly ActionComponent[]): Arm[] {
  if (components.length <= MOST_AT_ONCE) return [{ name: "", indices: [...components.keys()] }];
  const found = bySide(components) ?? byTopic(components).map((indices, at) => ({ name: `arm ${at + 1}`, indices }));
  const arms = found.flatMap(({ name, indices }) => {
    const count = Math.ceil(indices.length / MOST_IN_ARM);
    const size = Math.ceil(indices.length / count);
    return Array.from({ length: count }, (_, part) => ({
      name: count === 1 ? name : found.length === 1 ? `set ${part + 1}` : `${name}, set ${part + 1}`,
      indices: indices.slice(part * size, (part + 1) * size),
    }));
  });
  return arms.length === 1 ? [{ ...arms[0]!, name: "" }] : arms;
}
