/** What every writer is given. */
import type { Feed } from "../../../protocol/bases.ts";
import type { EndReason, Episode } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { Task } from "../../../protocol/task.ts";
import { markAt, type Verdict } from "../../../protocol/verdicts.ts";
import type { Frame, Pixels } from "../../../protocol/vision.ts";
import { decodeFrame } from "../../vision/images.ts";

export type Outgoing = Episode & {
  readonly verdict: Verdict;
  /** As corrected. */
  readonly outcome: EndReason;
  /** By camera, the frame that each step saw. */
  readonly frames: Readonly<Record<string, readonly Frame[]>>;
};

export type Shipment = {
  readonly task: Task;
  readonly taskText: string;
  readonly cameras: readonly string[];
  readonly hasActions: boolean;
  readonly hasRewards: boolean;
  /** Whether it is known of any episode who drove. */
  readonly hasDrivers: boolean;
  readonly hasInstructions?: boolean;
  /** An imported policy's own ports, if the set is for training that policy. */
  readonly feeds?: readonly Feed[];
  /** At most. */
  readonly steps: number;
  readonly episodes: AsyncIterable<Outgoing>;
};

export type Writer = (path: string, shipment: Shipment) => Promise<void>;

/** 1 or 0, and -1 where it is not known. */
export function humanCodes({ steps }: Outgoing): number[] {
  return steps.map(({ driver }) => ({ human: 1, policy: 0, unknown: -1 })[driver]);
}

/** 1 for good, -1 for bad and 0 for neither. */
export function markCodes({ steps, verdict }: Outgoing): number[] {
  return steps.map((_, step) => ({ good: 1, bad: -1, none: 0 })[markAt(verdict, step) ?? "none"]);
}

export type Size = Pick<Pixels, "width" | "height">;

/** Arrays and videos need every picture of a camera to be of one size. */
export async function* picturesOf(
  { header, frames }: Outgoing,
  camera: string,
  size: Size,
): AsyncGenerator<Uint8Array> {
  for (const frame of frames[camera]!) {
    const { width, height, rgb } = await decodeFrame(frame);
    if (width !== size.width || height !== size.height)
      throw new InputError(
        `The camera "${camera}" changes its size in episode ${header.id}. Use --only or --no-video.`,
      );
    yield rgb;
  }
}
