import type { ButtonHTMLAttributes, ReactNode } from "react";

type Props = ButtonHTMLAttributes<HTMLButtonElement> & { shortcut: string };

/** A button that shows the key which does the same. The key is not part of its name. */
export function KeyButton({ shortcut, children, ...rest }: Props): ReactNode {
  return (
    <button type="button" aria-keyshortcuts={shortcut.replace("Ctrl", "Control").replace(/^Del$/, "Delete")} {...rest}>
      {children}
      <kbd aria-hidden>{shortcut}</kbd>
    </button>
  );
}
