/** Video, through the ffmpeg on the PATH or the one that $REINS_FFMPEG names. */
import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { basename, resolve } from "node:path";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { InputError } from "../../protocol/errors.ts";
import { requireWithin } from "../../protocol/limits.ts";
import type { Frame, Pixels } from "../../protocol/vision.ts";
import { readImage } from "../vision/images.ts";

const program = (): string => process.env.REINS_FFMPEG || "ffmpeg";
/** So that a file which is really a playlist cannot name other files or addresses. */
const LOCAL_ONLY = ["-protocol_whitelist", "file", "-format_whitelist", "mov,matroska,avi"];
const STDERR_KEPT = 400;

let isThere: boolean | undefined;

export function requireFfmpeg(otherwise: string): void {
  if ((isThere ??= spawnSync(program(), ["-version"]).status === 0)) return;
  throw new InputError(`Video needs ffmpeg, which was not found. Install it, or set REINS_FFMPEG. ${otherwise}`);
}

/** `complaint` resolves, once it has ended, to its last words if it failed. */
function start(args: readonly string[]): { child: ChildProcessWithoutNullStreams; complaint: Promise<string> } {
  const child = spawn(program(), ["-v", "error", ...args], { windowsHide: true });
  let stderr = "";
  child.stderr.on("data", (text: Buffer) => (stderr = (stderr + text.toString()).slice(-STDERR_KEPT)));
  const complaint = once(child, "close").then(
    ([code]) => (code === 0 ? "" : stderr.trim().split("\n").at(-1) || "ffmpeg failed"),
    String,
  );
  return { child, complaint };
}

/** The frames of a video from `from` seconds on, asked for in rising order. */
export class VideoReader {
  readonly #name: string;
  readonly #fps: number;
  readonly #ffmpeg: ReturnType<typeof start>;
  readonly #pictures: AsyncGenerator<Pixels>;
  #index = -1;
  #frame: Frame | undefined;

  constructor(path: string, from: number, fps: number) {
    [this.#name, this.#fps] = [basename(path), fps];
    // A little early, or rounding could drop the first frame and put every other one out of step.
    const seek = ["-ss", Math.max(0, from - 0.25 / fps).toFixed(6)];
    const output = ["-an", "-vf", `fps=${fps}`, "-pix_fmt", "rgb24", "-c:v", "ppm", "-f", "image2pipe", "-"];
    this.#ffmpeg = start(["-nostdin", "-xerror", ...LOCAL_ONLY, ...seek, "-i", `file:${resolve(path)}`, ...output]);
    this.#pictures = picturesIn(this.#ffmpeg.child.stdout);
  }

  async at(seconds: number): Promise<Frame | undefined> {
    for (const wanted = Math.round(seconds * this.#fps); this.#index < wanted; this.#index++) {
      const next = await this.#pictures.next();
      if (next.done) {
        const cause = (await this.#ffmpeg.complaint) || "it ends before its episode does";
        throw new InputError(`The video ${this.#name} has no frame ${wanted}: ${cause}. --no-video leaves video out.`);
      }
      const { width, height, rgb } = next.value;
      if (this.#index + 1 === wanted)
        this.#frame = (await readImage({ width, height, encoding: "rgb8", data: rgb })).frame;
    }
    return this.#frame;
  }

  close(): void {
    this.#ffmpeg.child.stdout.destroy();
    this.#ffmpeg.child.kill("SIGKILL");
  }
}

/** How many frames a video has at `fps`. It reads the packets, and decodes none. */
export async function countFrames(path: string, fps: number): Promise<number> {
  const { child, complaint } = start([
    "-nostdin",
    ...LOCAL_ONLY,
    "-i",
    `file:${resolve(path)}`,
    "-map",
    "0:v:0",
    "-c",
    "copy",
    "-f",
    "framecrc",
    "-",
  ]);
  let [tick, first, end] = [0, Infinity, -Infinity];
  for await (const line of createInterface({ input: child.stdout })) {
    const [, numerator, denominator] = /^#tb 0: (\d+)\/(\d+)/.exec(line) ?? [];
    if (numerator) tick = Number(numerator) / Number(denominator);
    const [, , shownAt = NaN, lasts = 0] = line.split(",").map(Number);
    // Packets before 0 only let the first frames be decoded.
    if (!line.startsWith("#") && shownAt >= 0)
      [first, end] = [Math.min(first, shownAt), Math.max(end, shownAt + (lasts || 1 / (fps * tick)))];
  }
  const cause = await complaint;
  if (cause) throw new InputError(`The video ${basename(path)} cannot be read: ${cause}. --no-video leaves video out.`);
  return Math.max(0, Math.round((end - first) * tick * fps) || 0);
}

/** PPM files end to end. All are of one size. */
async function* picturesIn(stream: AsyncIterable<Buffer>): AsyncGenerator<Pixels> {
  let [held, length] = [[] as Buffer[], 0];
  let shape: { width: number; height: number; start: number; end: number } | undefined;
  for await (const bytes of stream) {
    held.push(bytes);
    length += bytes.length;
    const header = !shape && /^P6\n(\d+) (\d+)\n255\n/.exec(Buffer.concat(held).toString("latin1", 0, 32));
    if (header) {
      const [width, height] = [Number(header[1]), Number(header[2])];
      shape = { width, height, start: header[0].length, end: header[0].length + 3 * width * height };
      requireWithin("messageBytes", shape.end, "A frame of the video");
    }
    while (shape && length >= shape.end) {
      const all = held.length === 1 ? held[0]! : Buffer.concat(held);
      [held, length] = [[all.subarray(shape.end)], length - shape.end];
      yield { width: shape.width, height: shape.height, rgb: all.subarray(shape.start, shape.end) };
    }
  }
}

/** H.264, which every build of LeRobot's decoders reads, with a key frame every second frame for random access. */
export async function writeVideo(
  path: string,
  fps: number,
  { width, height }: Pick<Pixels, "width" | "height">,
  pictures: AsyncIterable<Uint8Array>,
): Promise<void> {
  const input = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", `${width}x${height}`, "-r", String(fps), "-i", "-"];
  const output = [
    "-c:v",
    "libx264",
    "-preset",
    "veryfast",
    "-crf",
    "18",
    "-g",
    "2",
    "-pix_fmt",
    pixelFormat(width, height),
  ];
  const { child, complaint } = start([...input, ...output, `file:${resolve(path)}`]);
  const fault = await pipeline(pictures, child.stdin).catch((error: Error) => error);
  if (fault instanceof InputError) child.kill("SIGKILL");
  const words = await complaint;
  if (fault instanceof InputError || (fault && !words)) throw fault;
  if (words) throw new InputError(`ffmpeg could not write ${basename(path)}: ${words}.`);
}

/** Halved colour needs even sides. */
export function pixelFormat(width: number, height: number): string {
  return width % 2 === 0 && height % 2 === 0 ? "yuv420p" : "yuv444p";
}
