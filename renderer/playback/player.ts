import { clamp } from "../../protocol/numbers.ts";
import { createStore } from "../session/store.ts";

export const SPEEDS = [0.25, 0.5, 1, 2, 4] as const;
const SHORTEST_FRAME_MS = 16;
/** A loop rests on its last frame, so that the jump back is not taken for motion. */
const LOOP_REST_MS = 600;

export type Playhead = {
  /** From 0 to `last`, which is the moment after the last step. */
  readonly step: number;
  readonly last: number;
  readonly rate: number;
  readonly speed: number;
  readonly playing: boolean;
};

/** A clock for recordings. Views that share one are in step. */
export class Player {
  readonly head = createStore<Playhead>({ step: 0, last: 0, rate: 10, speed: 1, playing: false });
  readonly #loops: boolean;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor({ loops }: { loops: boolean }) {
    this.#loops = loops;
  }

  load(last: number, rate: number, playing = false): void {
    this.#set({ step: 0, last, rate, playing });
  }

  /** Also pauses. */
  seek(step: number): void {
    this.#set({ step: clamp(Math.round(step), 0, this.head.get().last), playing: false });
  }

  stepBy(steps: number): void {
    this.seek(this.head.get().step + steps);
  }

  pause(): void {
    this.#set({ playing: false });
  }

  toggle(): void {
    const { step, last, playing } = this.head.get();
    this.#set({ playing: !playing, step: !playing && step === last ? 0 : step });
  }

  setSpeed(speed: number): void {
    this.#set({ speed });
  }

  #set(change: Partial<Playhead>): void {
    clearTimeout(this.#timer);
    const head = { ...this.head.get(), ...change };
    const { step, last, rate, speed, playing } = head;
    const stepMs = 1000 / rate / speed;
    const stride = Math.ceil(SHORTEST_FRAME_MS / stepMs);
    const next = Math.min(last, step + stride);
    if (playing && step < last)
      this.#timer = setTimeout(() => this.#set({ step: next, playing: this.#loops || next < last }), stride * stepMs);
    else if (playing && this.#loops) this.#timer = setTimeout(() => this.#set({ step: 0 }), LOOP_REST_MS);
    this.head.set(head);
  }
}

export function playerShortcuts(player: Player): Record<string, () => void> {
  const second = (): number => Math.max(1, Math.round(player.head.get().rate));
  return {
    Space: () => player.toggle(),
    ArrowLeft: () => player.stepBy(-1),
    ArrowRight: () => player.stepBy(1),
    PageUp: () => player.stepBy(-second()),
    PageDown: () => player.stepBy(second()),
    Home: () => player.seek(0),
    End: () => player.seek(Infinity),
  };
}
