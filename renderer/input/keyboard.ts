import { FINE_LEVEL, keyLevel } from "../../protocol/key-ramp.ts";
import { CLUTCH_KEY, type Binding, type Input } from "./bindings.ts";

export function drivesWith(bindings: readonly Binding[], code: string): boolean {
  return (
    code === CLUTCH_KEY ||
    (code !== "" && bindings.some(({ slot }) => slot?.negative.includes(code) || slot?.positive.includes(code)))
  );
}

/** The driving keys that are down, and since when. */
export class Keyboard {
  readonly #downSince = new Map<string, number>();
  #fine = false;

  press(code: string, atMs: number): void {
    this.#downSince.set(code, atMs);
  }

  /** False if the key did not count as down. */
  release(code: string): boolean {
    return this.#downSince.delete(code);
  }

  /** Leaving fine speed starts the ramp again, rather than jumping to full speed. */
  setFine(fine: boolean, atMs: number): void {
    if (this.#fine && !fine) for (const code of this.#downSince.keys()) this.#downSince.set(code, atMs);
    this.#fine = fine;
  }

  /** Keys that are down now count again only once they are pressed anew. */
  forget({ keepsClutch = false } = {}): void {
    for (const code of this.#downSince.keys()) if (!keepsClutch || code !== CLUTCH_KEY) this.#downSince.delete(code);
  }

  read(bindings: readonly Binding[], nowMs: number): Input {
    const axes = bindings.map(({ slot, component }) => {
      const level = (code: string): number => {
        const since = this.#downSince.get(code);
        if (since === undefined) return 0;
        if (component.mode === "gripper") return 1;
        return this.#fine ? FINE_LEVEL : keyLevel(nowMs - since);
      };
      return slot ? Math.max(...slot.positive.map(level)) - Math.max(...slot.negative.map(level)) : 0;
    });
    return { axes, clutch: this.#downSince.has(CLUTCH_KEY) };
  }
}
