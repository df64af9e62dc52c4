import { WebGLRenderer, type Camera, type Scene } from "three";
import type { Size } from "./frame.ts";

const SOFTWARE_PIXELS = 500_000;

function drawsInSoftware(): boolean {
  const gl = new OffscreenCanvas(1, 1).getContext("webgl2");
  if (!gl) return true;
  const driver = gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER;
  const name = String(gl.getParameter(driver));
  gl.getExtension("WEBGL_lose_context")?.loseContext();
  return /swiftshader|llvmpipe|software|basic render/i.test(name);
}

/** One WebGL context for every 3D view: without a GPU, each new one would take a second to compile its shaders. */
export class Lens {
  readonly #canvas = new OffscreenCanvas(1, 1);
  readonly #isSoftware = drawsInSoftware();
  readonly #renderer = new WebGLRenderer({ canvas: this.#canvas, antialias: !this.#isSoftware });

  /** Throws where there is no WebGL. */
  constructor(onRestored: () => void) {
    this.#canvas.addEventListener("webglcontextrestored", onRestored);
  }

  /**
   * In software it returns only once the picture is finished, so that the caller can tell what it cost.
   * Smooth edges double that cost, so there they are kept for a picture `atRest`.
   */
  photograph(scene: Scene, camera: Camera, { width, height, pixelRatio }: Size, atRest: boolean): ImageBitmap {
    const affordable = this.#isSoftware ? Math.sqrt(SOFTWARE_PIXELS / (width * height)) : 2;
    const ratio = this.#isSoftware && atRest ? 2 : Math.min(pixelRatio, affordable);
    if (this.#canvas.width !== Math.floor(width * ratio) || this.#canvas.height !== Math.floor(height * ratio))
      this.#renderer.setDrawingBufferSize(width, height, ratio);
    this.#renderer.render(scene, camera);
    const gl = this.#renderer.getContext();
    if (this.#isSoftware) gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    return this.#canvas.transferToImageBitmap();
  }
}
