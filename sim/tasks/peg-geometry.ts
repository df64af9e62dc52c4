/** In metres. The hole is square, with sharp edges. */
export const PEG_RADIUS = 0.01;
export const CLEARANCE = 0.0025;
export const INSERTION_DEPTH = 0.03;
export const BLOCK_HALF_WIDTH = 0.07;
export const BLOCK_HEIGHT = 0.05;
/** In metres a second. */
export const TOP_SPEED = 0.06;
