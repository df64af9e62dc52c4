/** The logged pictures, for a learner that trains its own encoder. They are read one at a time, and never kept. */
export type FrameSource = {
  readonly cameras: readonly string[];
  /** Each picture is this many pixels wide and high. */
  readonly size: number;
  /** A step's pictures end to end, in rows of red, green and blue bytes. The next call may overwrite them. */
  read(episode: string, step: number): Uint8Array;
};
