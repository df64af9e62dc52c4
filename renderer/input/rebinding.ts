import type { Controls } from "../../protocol/controls.ts";
import { armNames, CHANGE_ARM, CLUTCH_KEY, commandWhere, keyLabel, keysOf, type Binding } from "./bindings.ts";

/** Why a key cannot drive; undefined if it can. */
export function reservedFor(code: string, bindings: readonly Binding[] = []): string | undefined {
  if (code === CLUTCH_KEY) return "the clutch";
  if (/^(Shift|Control|Alt|Meta|Tab)/.test(code)) return "moving about the app";
  if (code === CHANGE_ARM.code && armNames(bindings).length > 1) return "changing arms";
  return commandWhere(({ codes }) => codes.includes(code)) && "another command";
}

/** `news` says what else has changed, if anything has. */
export type Rebinding = { readonly controls: Controls; readonly news?: string };

const shownKeys = ({ slot }: Binding): [string, string] => [slot?.negative[0] ?? "", slot?.positive[0] ?? ""];

/** Gives `code` to one direction of a component. Whatever else of its arm had that key gets the old one in exchange. */
export function withKey(
  controls: Controls,
  bindings: readonly Binding[],
  index: number,
  side: 0 | 1,
  code: string,
): Rebinding {
  const binding = bindings[index]!;
  const old = shownKeys(binding)[side];
  const exchanged = (one: Binding): [string, string] =>
    shownKeys(one).map((key) => (key === code ? old : key)) as [string, string];
  const withKeys = ({ component: { name } }: Binding, keys: readonly string[]): Controls => ({
    [name]: { ...controls[name], keys: keys as [string, string] },
  });
  const changed = { ...controls, ...withKeys(binding, exchanged(binding).with(side, code)) };
  const other = bindings.find((one) => one !== binding && one.arm === binding.arm && keysOf(one).includes(code));
  const news = [
    other &&
      (shownKeys(other).includes(code)
        ? `${other.label} had ${keyLabel(code)}, and now has ${old ? keyLabel(old) : "no key"} in its place.`
        : `${keyLabel(code)} no longer drives ${other.label}.`),
    shownKeys(binding)[1 - side] === code && `The two keys of ${binding.label} have changed places.`,
  ];
  return {
    controls: other && shownKeys(other).includes(code) ? { ...changed, ...withKeys(other, exchanged(other)) } : changed,
    news: news.filter(Boolean).join(" ") || undefined,
  };
}

type Device = "pad" | "spaceMouse";
type Part = NonNullable<Controls[string]["pad"]>;

function overlaps(a: Part | undefined, b: Part): boolean {
  if (!a) return false;
  if ("axis" in a) return "axis" in b && a.axis === b.axis;
  return "buttons" in b && a.buttons.some((button) => b.buttons.includes(button));
}

/** The same for a stick, a pair of buttons or a SpaceMouse's axis. It throws if there is nothing to give in exchange. */
export function withPart(
  controls: Controls,
  bindings: readonly Binding[],
  index: number,
  device: Device,
  part: Part,
): Rebinding {
  const binding = bindings[index]!;
  const given = ({ component: { name } }: Binding, one: Part): Controls => ({
    [name]: {
      ...controls[name],
      [device]: "axis" in one ? { axis: one.axis, sign: one.sign } : { buttons: one.buttons },
    },
  });
  const partOf = ({ slot }: Binding): Part | undefined => slot?.[device] as Part | undefined;
  const others = bindings.filter((one) => one !== binding && one.arm === binding.arm && overlaps(partOf(one), part));
  const [other] = others;
  if (!other) return { controls: { ...controls, ...given(binding, part) } };
  const old = partOf(binding);
  if (others.length > 1 || !old || overlaps(old, part) || ("buttons" in old && old.buttons.includes(-1)))
    throw new Error(
      `That drives ${others.map(({ label }) => label).join(" and ")}. Bind that to something else first.`,
    );
  return {
    controls: { ...controls, ...given(binding, part), ...given(other, old) },
    news: `${other.label} had that, and now has what ${binding.label} had.`,
  };
}
