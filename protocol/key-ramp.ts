/** At full speed one tick can be wider than the clearance, so a key starts gently and speeds up while held. */
export const TAP_LEVEL = 0.3;
const RAMP_START_MS = 200;
const RAMP_END_MS = 900;
export const FINE_LEVEL = 0.12;

export function keyLevel(heldMs: number): number {
  const progress = Math.min(1, Math.max(0, (heldMs - RAMP_START_MS) / (RAMP_END_MS - RAMP_START_MS)));
  return Math.min(1, TAP_LEVEL + (1 - TAP_LEVEL) * progress);
}
