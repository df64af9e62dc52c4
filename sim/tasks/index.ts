import { carry } from "./carry.ts";
import { detour } from "./detour.ts";
import { grid } from "./grid.ts";
import { lift } from "./lift.ts";
import { peg } from "./peg.ts";
import { pickCameras } from "./pick-cameras.ts";
import { pick } from "./pick.ts";
import type { Scene } from "./scene.ts";
import { slot } from "./slot.ts";

export const scenes: readonly Scene[] = [peg, pick, carry, pickCameras, lift, grid, slot, detour];

export function findScene(name: string): Scene | undefined {
  return scenes.find((scene) => scene.name === name);
}
