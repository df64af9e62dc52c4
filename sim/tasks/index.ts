import { carry } from "./carry.ts";
import { peg } from "./peg.ts";
import { pick } from "./pick.ts";
import type { Scene } from "./scene.ts";

export const scenes: readonly Scene[] = [peg, pick, carry];

export function findScene(name: string): Scene | undefined {
  return scenes.find((scene) => scene.name === name);
}
