/** In metres. The fingers close across the bar's width. */
export const BAR = { length: 0.09, width: 0.024, height: 0.024 };
/** `clearance` is on each side of the bar. */
export const SLOT = { clearance: 0.008, wall: 0.006, depth: 0.01 };
/** In radians a second. */
export const TURN_SPEED = 0.8;
