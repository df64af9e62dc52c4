import { useCallback, type ReactNode } from "react";
import { keyLabel, linearIndices } from "../input/bindings.ts";
import { bindings } from "../input/controls.ts";
import { attachCanvas } from "./feed.ts";
import type { SceneName, ViewName } from "./frame.ts";
import { useStore } from "../session/store.ts";

export function SceneCanvas({ scene, view, label }: { scene: SceneName; view: ViewName; label: string }): ReactNode {
  const attach = useCallback((canvas: HTMLCanvasElement) => attachCanvas(view, canvas, scene), [view, scene]);
  return (
    <canvas
      ref={attach}
      role="img"
      aria-label={label}
      data-testid={scene === "live" ? `view-${view}` : `${scene}-${view}`}
    />
  );
}

export type AxisKeys = { readonly negative: string; readonly positive: string };

/** The keys that move the tool along the world's x, y and z, where the task has such an action. */
export function useLinearKeys(): (AxisKeys | undefined)[] {
  const bound = useStore(bindings, (all) => all);
  return linearIndices(bound).map((index) => {
    const slot = bound[index]?.slot;
    return slot ? { negative: keyLabel(slot.negative[0]), positive: keyLabel(slot.positive[0]) } : undefined;
  });
}
