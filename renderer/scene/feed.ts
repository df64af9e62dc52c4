/** Passes the scene from the session to the drawing worker, leaving out whatever has not visibly changed. */
import type { Poses, Vector3 } from "../../protocol/scene.ts";
import { linearIndices, type Binding } from "../input/bindings.ts";
import { bindings } from "../input/controls.ts";
import { livePlan } from "../session/live-plan.ts";
import { poses, session, tick } from "../session/session.ts";
import { createStore } from "../session/store.ts";
import type { Arrows, Frame, SceneName, SceneRequest, ViewName } from "./frame.ts";
import DrawingWorker from "./worker.ts?worker";

export const hasWebGL = createStore(true);

const worker = new DrawingWorker();
worker.onmessage = () => hasWebGL.set(false);

export function tellScene(request: SceneRequest, scene: SceneName = "live"): void {
  worker.postMessage({ scene, request }, request.type === "canvas" ? [request.canvas] : []);
}

const change = (part: Partial<Frame>): void => tellScene({ type: "frame", change: part });

/** Hands a canvas over for good. Returns what to call when it leaves the page. */
export function attachCanvas(view: ViewName, canvas: HTMLCanvasElement, scene: SceneName = "live"): () => void {
  tellScene({ type: "canvas", view, canvas: canvas.transferControlToOffscreen() }, scene);
  const observer = new ResizeObserver(() => {
    const size = { width: canvas.clientWidth, height: canvas.clientHeight, pixelRatio: devicePixelRatio };
    tellScene({ type: "size", view, size: size.width > 0 && size.height > 0 ? size : null }, scene);
  });
  observer.observe(canvas);
  return () => {
    observer.disconnect();
    tellScene({ type: "drop", view }, scene);
  };
}

/** Where an action moves the tool, with 1 for full speed. */
export function direction(
  action: readonly number[] | null | undefined,
  bound: readonly Binding[] = bindings.get(),
): Vector3 | null {
  if (!action) return null;
  const [x = 0, y = 0, z = 0] = linearIndices(bound).map((index) => {
    const component = bound[index]?.component;
    return component ? (action[index] ?? 0) / Math.max(-component.min, component.max) : 0;
  });
  return [x, y, z];
}

/** Where a plan of velocities takes the tool at each tick, from where it is. Empty for other commands. */
export function planOffsets(rows: readonly (readonly number[])[], rate: number, bound = bindings.get()): Vector3[] {
  const indices = linearIndices(bound);
  const reached: [number, number, number] = [0, 0, 0];
  return (indices.some((index) => index >= 0) ? rows : []).map((row) => {
    indices.forEach((index, axis) => (reached[axis]! += (row[index] ?? 0) / rate));
    return [...reached];
  });
}

function arrows(): Arrows {
  const step = tick.get()?.step;
  const operator = direction(step?.driver === "human" ? step.action : null);
  return { policy: direction(step?.proposal), operator, label: direction(step?.shadow?.action) };
}

/** A robot at rest still jitters in the last digits, and should cost no drawing. */
function differVisibly(before: Poses, now: Poses): boolean {
  const moved = (from: readonly number[], to: readonly number[], limit: number): boolean =>
    to.some((value, index) => Math.abs(value - (from[index] ?? 0)) > limit);
  return Object.entries(now).some(([name, { position, orientation }]) => {
    const old = before[name];
    return !old || moved(old.position, position, 5e-5) || moved(old.orientation, orientation, 5e-4);
  });
}

export function feedScene(): void {
  let drawn = { state: session.get(), poses: poses.get() };
  session.subscribe(() => {
    const state = session.get();
    if (state.shapes === drawn.state.shapes && state.task === drawn.state.task) return;
    drawn = { ...drawn, state };
    change({ scenery: { shapes: state.shapes, tool: state.task?.view?.tool, target: state.task?.view?.target } });
  });
  poses.subscribe(() => {
    if (!differVisibly(drawn.poses, poses.get())) return;
    drawn = { ...drawn, poses: poses.get() };
    change({ poses: drawn.poses });
  });
  tick.subscribe(() => change({ arrows: arrows() }));
  livePlan.subscribe(() => change({ plan: planOffsets(livePlan.get().rows, session.get().task?.rate ?? 1) }));
}
