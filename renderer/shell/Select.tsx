import { useSelect } from "downshift";
import { ChevronDown } from "lucide-react";
import { useState, type ReactNode } from "react";
import { OptionList } from "./OptionList.tsx";

const { ItemClick, ToggleButtonBlur } = useSelect.stateChangeTypes;

type Props<Value extends string> = {
  label: string;
  value: Value;
  options: readonly (readonly [value: Value, text: string, description?: string])[];
  onChange: (value: Value) => void;
  id?: string;
  "aria-describedby"?: string;
};

/** A drop-down drawn in the page. The list of a native one keeps every key to itself, the emergency stop's too. */
export function Select<Value extends string>(props: Props<Value>): ReactNode {
  const { label, value, options, onChange, id, "aria-describedby": describedBy } = props;
  const [button, setButton] = useState<HTMLButtonElement | null>(null);
  const texts = new Map(options.map(([item, text]) => [item, text]));
  const descriptions = new Map(options.map(([item, , description]) => [item, description]));
  const { isOpen, highlightedIndex, getToggleButtonProps, getMenuProps, getItemProps } = useSelect<Value>({
    items: [...texts.keys()],
    selectedItem: value,
    ...(id && { toggleButtonId: id }),
    itemToString: (item) => (item === null ? "" : (texts.get(item) ?? item)),
    // Looking through the list and leaving it chooses nothing.
    stateReducer: (_, { type, changes }) => (type === ToggleButtonBlur ? { ...changes, selectedItem: value } : changes),
    onSelectedItemChange: ({ selectedItem }) => selectedItem !== null && onChange(selectedItem),
    // After a choice by mouse it gives up the focus, so that the screen's keys work again.
    onIsOpenChange: ({ type }) => type === ItemClick && button?.blur(),
  });
  const toggle = getToggleButtonProps({
    ref: setButton,
    "aria-label": label,
    "aria-labelledby": undefined,
    "aria-describedby": describedBy,
    // Safari does not focus a button that is clicked.
    onClick: () => button?.focus(),
  });
  const list = getMenuProps({ "aria-labelledby": toggle.id }, { suppressRefError: true });
  return (
    <>
      <button {...toggle} type="button" className="select">
        <span>{texts.get(value) ?? value}</span>
        <ChevronDown size={14} />
      </button>
      {isOpen && button && (
        <OptionList {...list} anchor={button}>
          {[...texts].map(([item, text], index) => (
            <li key={item} {...getItemProps({ item, index })} data-current={index === highlightedIndex || undefined}>
              {text}
              {descriptions.get(item) && <small>{descriptions.get(item)}</small>}
            </li>
          ))}
        </OptionList>
      )}
    </>
  );
}
