/** In metres. The tray's two handles stick out along y, and each arm has a fork to slide beneath one. */
export const HANDLE = { fromCentre: 0.13, halfWidth: 0.03, halfLength: 0.02, height: 0.06 };
export const FORK = { halfWidth: 0.03, length: 0.05, thickness: 0.006 };
/** How far a tool's tip is outside the middle of its handle when the fork lies beneath it. */
export const GRIP_DISTANCE = 0.033;
export const LIFT_HEIGHT = 0.05;
/** In radians. */
export const MOST_TILT = 0.1;
export const TOP_SPEED = 0.1;
