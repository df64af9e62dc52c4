export type Input = { readonly axes: readonly number[]; readonly clutch: boolean };

export const HANDS_OFF: Input = { axes: [], clutch: false };

/** The operator's controls between ticks. A tap that is over before the next tick still counts for that tick. */
export class OperatorInput {
  #now = HANDS_OFF;
  #tapped: number[] = [];

  get moving(): boolean {
    return this.#now.axes.some((axis) => axis !== 0);
  }

  get clutch(): boolean {
    return this.#now.clutch;
  }

  /** True if an axis has just left zero: a key went down. */
  set(input: Input): boolean {
    const before = this.#now.axes;
    this.#now = input;
    let pressed = false;
    input.axes.forEach((axis, index) => {
      if (axis === 0 || before[index]) return;
      this.#tapped[index] = axis;
      pressed = true;
    });
    return pressed;
  }

  /** The axes for one tick. */
  take(count: number): number[] {
    const axes = Array.from({ length: count }, (_, index) => this.#now.axes[index] || (this.#tapped[index] ?? 0));
    this.forgetTaps();
    return axes;
  }

  forgetTaps(): void {
    this.#tapped = [];
  }

  clear(): void {
    this.#now = HANDS_OFF;
    this.forgetTaps();
  }
}
