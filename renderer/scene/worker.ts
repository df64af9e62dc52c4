/** Draws every view, off the thread that handles keys. */
import { drawCloseUp } from "./close-up.ts";
import { HOME_ORBIT, type CloseUp, type Frame, type SceneRequest, type Size, type ViewName } from "./frame.ts";
import { Overview } from "./overview.ts";

const SHORTEST_GAP_MS = 25;
const LONGEST_GAP_MS = 400;
/** Ticks keep coming while an episode runs, so this much quiet means that the robot is stopped. */
const REST_AFTER_MS = 600;

let frame: Frame = { scenery: { shapes: [] }, poses: {}, arrows: { policy: null, operator: null } };
let orbit = HOME_ORBIT;
let atRest = false;
let restTimer: number | undefined;
let overview: Overview | undefined;
const closeUps = new Map<CloseUp, OffscreenCanvasRenderingContext2D>();
const sizes = new Map<ViewName, Size>();

/** Draws on request, resting between pictures so that drawing takes no more than `share` of the time. */
function paced(share: number, draw: () => void): () => void {
  let scheduled = false;
  let restUntil = 0;
  const run = (): void => {
    scheduled = false;
    const began = performance.now();
    draw();
    restUntil = began + Math.min(LONGEST_GAP_MS, Math.max(SHORTEST_GAP_MS, (performance.now() - began) / share));
  };
  return () => {
    if (!scheduled) setTimeout(run, restUntil - performance.now());
    scheduled = true;
  };
}

const requestOverview = paced(0.15, () => {
  const size = sizes.get("overview");
  if (size) overview?.draw(size, orbit, frame, atRest);
});

const requestCloseUps = paced(0.15, () => {
  for (const [view, context] of closeUps) {
    const size = sizes.get(view);
    if (!size) continue;
    const { canvas } = context;
    const [width, height] = [Math.round(size.width * size.pixelRatio), Math.round(size.height * size.pixelRatio)];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    drawCloseUp(context, view, size, frame);
  }
});

function adopt(view: ViewName, canvas: OffscreenCanvas): void {
  if (view !== "overview") {
    const context = canvas.getContext("2d", { alpha: false });
    if (context) closeUps.set(view, context);
    return;
  }
  try {
    overview = new Overview(canvas);
    canvas.addEventListener("webglcontextrestored", requestOverview);
  } catch {
    postMessage("noWebGL");
  }
}

onmessage = ({ data }: MessageEvent<SceneRequest>) => {
  if (data.type === "canvas") adopt(data.view, data.canvas);
  else if (data.type === "size") sizes.set(data.view, data.size);
  else if (data.type === "orbit") orbit = data.orbit;
  else frame = { ...frame, ...data.change };
  atRest = false;
  requestCloseUps();
  requestOverview();
  clearTimeout(restTimer);
  restTimer = self.setTimeout(() => {
    atRest = true;
    requestOverview();
  }, REST_AFTER_MS);
};
