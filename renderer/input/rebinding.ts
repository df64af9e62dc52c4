import type { Controls } from "../../protocol/controls.ts";
import { CLUTCH_KEY, commandWhere, type Binding } from "./bindings.ts";

/** Why a key cannot drive; undefined if it can. */
export function reservedFor(code: string): string | undefined {
  if (code === CLUTCH_KEY) return "the clutch";
  if (/^(Shift|Control|Alt|Meta|Tab)/.test(code)) return "moving about the app";
  return commandWhere(({ codes }) => codes.includes(code)) && "another command";
}

/** Gives `code` to one direction of a component. Whatever had that key gets the old one in exchange. */
export function withKey(
  controls: Controls,
  bindings: readonly Binding[],
  index: number,
  side: 0 | 1,
  code: string,
): Controls {
  const keysOf = ({ slot }: Binding): [string, string] => [slot?.negative[0] ?? "", slot?.positive[0] ?? ""];
  const old = keysOf(bindings[index]!)[side];
  const changed = bindings.flatMap((binding, at) => {
    const { slot, component } = binding;
    if (at !== index && !slot?.negative.includes(code) && !slot?.positive.includes(code)) return [];
    const keys = keysOf(binding).map((key) => (key === code ? old : key)) as [string, string];
    if (at === index) keys[side] = code;
    return [[component.name, { ...controls[component.name], keys }] as const];
  });
  return { ...controls, ...Object.fromEntries(changed) };
}
