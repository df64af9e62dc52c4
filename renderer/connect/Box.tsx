import { useState, type ReactNode } from "react";
import { Select } from "../shell/Select.tsx";
import { SuggestingInput } from "../shell/SuggestingInput.tsx";
import { parseTyped, valueAt, withCommandValue, withValue, type Path } from "./draft.ts";
import { labelOf } from "./form-words.ts";
import type { Editing } from "./TopicBrowser.tsx";

export const shown = (value: unknown): string =>
  [value ?? []]
    .flat()
    .map((part) => (typeof part === "object" ? JSON.stringify(part) : `${part as string}`))
    .join(", ");

function withSet(text: string, path: Path, value: unknown): string {
  const [list, index, key] = path;
  if (list === "action" && path.length === 3) return withCommandValue(text, Number(index), String(key), value);
  // An empty box under a key of its own, such as reset.service, takes the key away.
  return withValue(text, value === undefined && path.length === 2 ? path.slice(0, 1) : path, value);
}

type BoxProps = Editing & { path: Path; kind?: Parameters<typeof parseTyped>[1]; suggestions?: readonly string[] };

/** What is being typed stays as typed until the box is left, so "0." is not turned into "0". */
export function Box({ path, kind = "numbers", suggestions, text, task, onChange }: BoxProps): ReactNode {
  const [typed, setTyped] = useState<string>();
  const type = (now: string): void => {
    setTyped(now);
    onChange(withSet(text, path, parseTyped(now, kind)));
  };
  const [label, value] = [labelOf(path), valueAt(task, path)];
  const box = { value: typed ?? shown(value), onBlur: () => setTyped(undefined) };
  // It keeps its width, so that the boxes do not move while one is typed in.
  const [isList] = useState(Array.isArray(value));
  return (
    <label className={kind === "names" ? "wide" : isList ? "double" : undefined}>
      {label}
      {suggestions ? (
        <SuggestingInput {...box} label={label} suggestions={suggestions} onChange={type} />
      ) : (
        <input autoComplete="off" {...box} onChange={({ currentTarget }) => type(currentTarget.value)} />
      )}
    </label>
  );
}

type ChoiceProps = Editing & { path: Path; options: readonly (readonly [value: string, text: string])[] };

/** The option "" leaves the key out. */
export function ChoiceBox({ path, options, text, task, onChange }: ChoiceProps): ReactNode {
  return (
    <label>
      {labelOf(path)}
      <Select
        label={labelOf(path)}
        value={shown(valueAt(task, path))}
        options={options}
        onChange={(value) => onChange(withSet(text, path, value || undefined))}
      />
    </label>
  );
}
