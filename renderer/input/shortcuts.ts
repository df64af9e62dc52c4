/** Keys on the screens that do not drive. */
import { useEffect, useEffectEvent } from "react";
import { session } from "../session/session.ts";

/** By names such as "g", "Space", "Shift+ArrowLeft" and "Ctrl+z". Command counts as Ctrl. */
export type Shortcuts = Readonly<Record<string, (() => void) | undefined>>;

/** Whether the focus is in a text box or a drop-down, which have a use for every key. */
export function isTyping({ target }: KeyboardEvent): boolean {
  if (target instanceof HTMLInputElement) return !["range", "checkbox", "radio"].includes(target.type);
  return target instanceof HTMLTextAreaElement || (target instanceof Element && target.role === "combobox");
}

export function pressesControl({ target, key }: KeyboardEvent): boolean {
  return (key === "Enter" || key === " ") && target instanceof Element && target.matches("button, summary");
}

function nameOf({ key, code, ctrlKey, metaKey, altKey, shiftKey }: KeyboardEvent): string {
  // On a layout without Latin letters, a letter goes by its position.
  const letter = /^[a-z]$/i.test(key) ? key : /^\p{L}$/u.test(key) && /^Key(.)$/.exec(code)?.[1];
  const base = letter ? letter.toLowerCase() : key === " " ? "Space" : key;
  return [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", shiftKey && "Shift", base].filter(Boolean).join("+");
}

/** Only keys that move about repeat: a held key must not give the same feedback over and over. */
export function useShortcuts(active: boolean, shortcuts: Shortcuts): void {
  const onKeyDown = useEffectEvent((event: KeyboardEvent) => {
    const act = shortcuts[nameOf(event)];
    if (!act || event.defaultPrevented || isTyping(event) || pressesControl(event) || !session.get().status) return;
    event.preventDefault();
    if (!event.repeat || /^(Arrow|Page)/.test(event.key)) act();
  });
  useEffect(() => {
    if (!active) return;
    const listener = (event: KeyboardEvent): void => onKeyDown(event);
    window.addEventListener("keydown", listener);
    return () => window.removeEventListener("keydown", listener);
  }, [active]);
}
