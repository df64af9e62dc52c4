/** What the runtime needs of a policy, whether it is a file or a server. */
import type { Frame, Pixels } from "../../protocol/vision.ts";

/** By camera. A frame is decoded only by the process that runs the model. */
export type Pictures = Readonly<Record<string, Frame | Pixels>>;

/** One row of each input, flattened. What the model does not take is ignored. */
export type Inputs = {
  readonly observation: readonly number[];
  readonly features?: ArrayLike<number>;
  /** By default the observation is repeated. */
  readonly history?: readonly number[];
  /** Oldest first, and ending with this tick's. The first is repeated if there are too few. */
  readonly pictures?: readonly Pictures[];
  /** Zero by default, as is `state`. */
  readonly noise?: readonly number[];
  readonly state?: ArrayLike<number>;
  /** The commands that are already decided, from this tick on. */
  readonly prefix?: readonly (readonly number[])[];
  readonly baseAction?: readonly number[];
  readonly instruction?: string;
  /** Whether it is the first question of its episode. */
  readonly isFirst?: boolean;
};

export type Chunking = {
  /** H, and how many of a plan's ticks are played before the next. */
  readonly horizon: number;
  readonly execute: number;
  readonly takesPrefix: boolean;
};

export type Signature = {
  /** Undefined for a policy that does not plan. */
  readonly chunking: Chunking | undefined;
  /** h, which is 0 if it takes no history. */
  readonly history: number;
  /** Without the batch. */
  readonly noise: readonly number[] | undefined;
  readonly stateSize: number;
};

/** Each holds the rows end to end. */
export type Outputs = Record<string, Float32Array>;

export type PolicyModel = {
  readonly signature: Signature;
  run(rows: readonly Inputs[]): Promise<Outputs>;
  dispose(): Promise<void>;
  /** False once the process that runs it has ended. */
  isAlive?(): boolean;
};

/** What `camera` saw that many ticks ago. */
export async function pixelsIn({ pictures = [] }: Inputs, camera: string, ticksAgo: number): Promise<Pixels> {
  const picture = pictures[Math.max(0, pictures.length - 1 - ticksAgo)]?.[camera];
  if (!picture) throw new Error(`The policy has no picture of the camera "${camera}".`);
  // Loaded late, since most policies never need it.
  return "rgb" in picture ? picture : (await import("../vision/images.ts")).decodeFrame(picture);
}
