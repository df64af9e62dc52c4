import { useCombobox } from "downshift";
import { useState, type ReactNode } from "react";
import { OptionList } from "./OptionList.tsx";

const SUGGESTIONS_SHOWN = 100;
const { InputBlur, InputKeyDownEscape } = useCombobox.stateChangeTypes;

type Props = {
  label: string;
  value: string;
  suggestions: readonly string[];
  onChange: (text: string) => void;
  onBlur: () => void;
};

/** A text box that lists what could be meant. A native datalist would keep Esc to itself. */
export function SuggestingInput({ label, value, suggestions, onChange, onBlur }: Props): ReactNode {
  const [input, setInput] = useState<HTMLInputElement | null>(null);
  const items = suggestions
    .filter((text) => text.toLowerCase().includes(value.trim().toLowerCase()))
    .slice(0, SUGGESTIONS_SHOWN);
  const { isOpen, highlightedIndex, getInputProps, getMenuProps, getItemProps } = useCombobox({
    items,
    inputValue: value,
    selectedItem: null,
    // Neither Esc nor leaving the box changes what was typed.
    stateReducer: (state, { type, changes }) =>
      type === InputBlur || type === InputKeyDownEscape ? { ...state, isOpen: false, highlightedIndex: -1 } : changes,
    onSelectedItemChange: ({ selectedItem }) => selectedItem !== null && onChange(selectedItem),
  });
  const isListed = isOpen && items.length > 0;
  const box = getInputProps({
    ref: setInput,
    "aria-label": label,
    "aria-labelledby": undefined,
    "aria-expanded": isListed,
    onChange: () => input && onChange(input.value),
    onBlur,
  });
  const list = getMenuProps({ "aria-label": "Suggestions" }, { suppressRefError: true });
  return (
    <>
      <input {...box} />
      {isListed && input && (
        <OptionList {...list} anchor={input}>
          {items.map((item, index) => (
            <li key={item} {...getItemProps({ item, index })} data-current={index === highlightedIndex || undefined}>
              {item}
            </li>
          ))}
        </OptionList>
      )}
    </>
  );
}
