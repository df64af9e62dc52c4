import type { Frame } from "../../protocol/vision.ts";

/**
 * Draws frames on a canvas, dropping those that are overtaken while another is decoded.
 * An <img> would do, but the browser caches every picture that one has shown.
 */
export function framePainter(canvas: HTMLCanvasElement): (frame: Frame) => void {
  const context = canvas.getContext("bitmaprenderer");
  let waiting: Frame | undefined;
  let isBusy = false;

  async function drain(): Promise<void> {
    isBusy = true;
    while (waiting) {
      const { format, data } = waiting;
      waiting = undefined;
      try {
        const picture = await createImageBitmap(new Blob([bytesOf(data)], { type: `image/${format}` }));
        if (canvas.width !== picture.width || canvas.height !== picture.height)
          [canvas.width, canvas.height] = [picture.width, picture.height];
        context?.transferFromImageBitmap(picture);
      } catch {
        // A damaged frame shows as a blank, so that the one before is not taken for live.
        context?.transferFromImageBitmap(null);
      }
    }
    isBusy = false;
  }

  return (frame) => {
    waiting = frame;
    if (!isBusy) void drain();
  };
}

function bytesOf(base64: string): Uint8Array<ArrayBuffer> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}
