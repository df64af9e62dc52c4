/** Draws every view, off the thread that handles keys. */
import type { SceneName, SceneRequest } from "./frame.ts";
import { Lens } from "./lens.ts";
import { Painter } from "./painter.ts";

/** The share of its time that may go to drawing a scene. The live one leaves the processor to the control loop. */
const SHARES: Record<SceneName, number> = { live: 0.15, review: 0.6, left: 0.3, right: 0.3, preview: 0.3 };

const painters = new Map<SceneName, Painter>();
let lens: Lens | null | undefined;

/** Null where there is no WebGL. */
function sharedLens(): Lens | null {
  if (lens !== undefined) return lens;
  try {
    lens = new Lens(() => painters.forEach((painter) => painter.handle({ type: "frame", change: {} })));
  } catch {
    lens = null;
    postMessage("noWebGL");
  }
  return lens;
}

onmessage = ({ data: { scene, request } }: MessageEvent<{ scene: SceneName; request: SceneRequest }>) => {
  const painter = painters.get(scene) ?? new Painter(SHARES[scene], sharedLens);
  painters.set(scene, painter);
  painter.handle(request);
};
