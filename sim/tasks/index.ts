import { peg } from "./peg.ts";
import type { Scene } from "./scene.ts";

export const scenes: readonly Scene[] = [peg];

export function findScene(name: string): Scene | undefined {
  return scenes.find((scene) => scene.name === name);
}
