import type { ReactNode } from "react";

export function Key({ children, down = false }: { children: ReactNode; down?: boolean }): ReactNode {
  return <kbd data-down={down || undefined}>{children}</kbd>;
}
