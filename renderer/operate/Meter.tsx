import type { ReactNode } from "react";

/** A bar that grows either way from the middle, for a value in [-1, 1]. */
export function Meter({ value, who }: { value: number; who: "policy" | "operator" }): ReactNode {
  return (
    <span className={`meter ${who}`}>
      <i style={{ transform: `scaleX(${Math.max(-1, Math.min(1, value))})` }} />
    </span>
  );
}
