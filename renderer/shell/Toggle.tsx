import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { useHasControls } from "../session/session.ts";

type Props = { children: ReactNode; on: boolean | undefined; help: string; onChange: (on: boolean) => void };

/** A setting kept by the server: it shows as changed only once the server says so. */
export function Toggle({ children, on = false, help, onChange }: Props): ReactNode {
  const enabled = useHasControls();
  return (
    <button
      className="toggle"
      role="switch"
      aria-checked={on}
      title={help}
      disabled={!enabled}
      onClick={() => onChange(!on)}
    >
      <span className="toggle-box">{on && <Check size={12} strokeWidth={3.5} />}</span>
      {children}
    </button>
  );
}
