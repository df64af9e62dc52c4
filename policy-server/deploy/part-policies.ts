/** One ONNX file for each part of a robot, from a policy in which no part looks beyond its own observations. */
import { type Part, partsOf } from "../../protocol/parts.ts";
import type { Policy, PolicyCard } from "../../protocol/policy.ts";
import { Composer } from "../engine/composer.ts";

/** It takes the part's values, puts zeros for the others, and keeps the part's actions. */
function partModel({ card, model }: Policy, part: Part): Uint8Array {
  const composer = new Composer("part");
  const own = composer.input({ name: "observation", shape: ["batch", part.observation.length] });
  const spread = part.observation.flatMap((place) => card.observation.map((_, at) => Number(at === place)));
  const observation = composer.node("MatMul", [
    own,
    composer.floats(spread, [part.observation.length, card.observation.length]),
  ]);
  const { action } = composer.inline(model, { observation });
  const value = composer.node("Gather", [action!, composer.integers(part.action)], { axis: 1 });
  return composer.finish([{ name: "action", shape: ["batch", part.action.length], value }]);
}

/** By file name. There are none unless the policy was trained in parts. */
export function partFiles({ inParts, task }: PolicyCard): Map<string, Part> {
  return new Map((inParts ? partsOf(task) : []).map((part) => [`policy.${part.name}.onnx`, part]));
}

export function partPolicies(policy: Policy): Map<string, Uint8Array> {
  return new Map([...partFiles(policy.card)].map(([name, part]) => [name, partModel(policy, part)]));
}
