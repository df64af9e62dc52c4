import { drawCloseUp } from "./close-up.ts";
import { HOME_ORBIT, type CloseUp, type Frame, type SceneRequest, type Size, type ViewName } from "./frame.ts";
import type { Lens } from "./lens.ts";
import { takeMeshes } from "./meshes.ts";
import { Overview } from "./overview.ts";

const SHORTEST_GAP_MS = 25;
const LONGEST_GAP_MS = 400;
/** Ticks keep coming while an episode runs or plays, so this much quiet means that it has stopped. */
const REST_AFTER_MS = 900;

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

/** Keeps the views of one scene up to date. */
export class Painter {
  readonly #closeUps = new Map<CloseUp, OffscreenCanvasRenderingContext2D>();
  readonly #sizes = new Map<ViewName, Size | null>();
  readonly #requestOverview: () => void;
  readonly #requestCloseUps: () => void;
  readonly #lens: () => Lens | null;
  #frame: Frame = {
    scenery: { shapes: [] },
    poses: {},
    arrows: { policy: null, operator: null },
    trail: [],
    extent: null,
  };
  #orbit = HOME_ORBIT;
  #overview: Overview | undefined;
  #picture: ImageBitmapRenderingContext | null = null;
  #atRest = false;
  #restTimer: number | undefined;

  constructor(share: number, lens: () => Lens | null) {
    this.#requestOverview = paced(share, () => this.#drawOverview());
    this.#requestCloseUps = paced(share, () => this.#drawCloseUps());
    this.#lens = lens;
  }

  handle(request: SceneRequest): void {
    if (request.type === "canvas") this.#adopt(request.view, request.canvas);
    else if (request.type === "drop") this.#drop(request.view);
    else if (request.type === "size") this.#sizes.set(request.view, request.size);
    else if (request.type === "orbit") this.#orbit = request.orbit;
    else this.#change(request.change);
    this.#atRest = false;
    this.#requestCloseUps();
    this.#requestOverview();
    clearTimeout(this.#restTimer);
    this.#restTimer = self.setTimeout(() => {
      this.#atRest = true;
      this.#requestOverview();
    }, REST_AFTER_MS);
  }

  #change(change: Partial<Frame>): void {
    // Episodes mostly share their scenery, and building it again would compile its shaders again.
    const { scenery: old } = this.#frame;
    const given = change.scenery && takeMeshes(change.scenery);
    const scenery = given && JSON.stringify(given) !== JSON.stringify(old) ? given : old;
    this.#frame = { ...this.#frame, ...change, scenery };
  }

  #adopt(view: ViewName, canvas: OffscreenCanvas): void {
    if (view !== "overview") {
      const context = canvas.getContext("2d", { alpha: false });
      if (context) this.#closeUps.set(view, context);
      return;
    }
    this.#picture = canvas.getContext("bitmaprenderer");
  }

  #drop(view: ViewName): void {
    this.#sizes.delete(view);
    if (view === "overview") this.#picture = null;
    else this.#closeUps.delete(view);
  }

  #drawOverview(): void {
    const size = this.#sizes.get("overview");
    const lens = size && this.#lens();
    if (!size || !lens) return;
    this.#overview ??= new Overview(lens);
    this.#picture?.transferFromImageBitmap(this.#overview.draw(size, this.#orbit, this.#frame, this.#atRest));
  }

  #drawCloseUps(): void {
    for (const [view, context] of this.#closeUps) {
      const size = this.#sizes.get(view);
      if (!size) continue;
      const { canvas } = context;
      const [width, height] = [Math.round(size.width * size.pixelRatio), Math.round(size.height * size.pixelRatio)];
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      drawCloseUp(context, view, size, this.#frame);
    }
  }
}
