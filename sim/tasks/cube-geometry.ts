/** In metres. */
export const CUBE_WIDTH = 0.03;
/** How far `pick` wants the cube off the table. */
export const LIFT = 0.06;
/** How near `carry` wants the cube's centre to the goal. */
export const GOAL_RADIUS = 0.02;
/** The vase has a square foot, so that it does not roll away once it is down. */
export const VASE = { width: 0.03, height: 0.17 };
/** In radians from upright. The vase cannot right itself from more than 0.18. */
export const KNOCKED_TILT = 0.3;
/** In metres a second. */
export const TOP_SPEED = 0.1;
