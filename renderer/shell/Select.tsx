import { useRef, type ReactNode } from "react";

type Props<Value extends string> = {
  label: string;
  value: Value;
  options: readonly (readonly [value: Value, text: string])[];
  onChange: (value: Value) => void;
};

/** After a choice by mouse it gives up the focus, or the next shortcut would choose again. */
export function Select<Value extends string>({ label, value, options, onChange }: Props<Value>): ReactNode {
  const byPointer = useRef(false);
  return (
    <select
      aria-label={label}
      value={value}
      onPointerDown={() => (byPointer.current = true)}
      onKeyDown={() => (byPointer.current = false)}
      onChange={({ currentTarget }) => {
        onChange(currentTarget.value as Value);
        if (byPointer.current) currentTarget.blur();
      }}
    >
      {options.map(([option, text]) => (
        <option key={option} value={option}>
          {text}
        </option>
      ))}
    </select>
  );
}
