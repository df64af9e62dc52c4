/** The second half of a double press lands on whatever the first half put in its place, which may be Start. */

/** The usual limit for a double click. */
export const DOUBLE_PRESS_MS = 500;
const SAME_PLACE_PX = 12;

/** A press of Enter on a control has no place. */
type Press = { readonly atMs: number; readonly place?: readonly [x: number, y: number] };

let last: Press | undefined;
let isSecond = false;

function follows({ atMs, place }: Press): boolean {
  if (!last || atMs - last.atMs >= DOUBLE_PRESS_MS) return false;
  if (!place || !last.place) return place === last.place;
  return Math.hypot(place[0] - last.place[0], place[1] - last.place[1]) <= SAME_PLACE_PX;
}

/** Call it for each Enter and each click, before anything acts on them. */
export function notePress(event: KeyboardEvent | MouseEvent, isOnControl: boolean): void {
  const press: Press = {
    atMs: event.timeStamp,
    place: "clientX" in event ? [event.clientX, event.clientY] : undefined,
  };
  isSecond = event.detail > 1 || follows(press);
  if (isOnControl) last = press;
}

/** Whether the Enter or click now being handled repeats one that a control has just taken. */
export function isSecondPress(): boolean {
  return isSecond;
}

/**
 * Off the Operate screen a double click presses a button once, unless it is marked `data-repeats`.
 * Operate and the top bar are left alone, because a press that stops the robot must never be dropped.
 */
export function dropSecondClicks(): void {
  const drop = (event: MouseEvent): void => {
    const button = event.target instanceof Element && event.target.closest("button:not([data-repeats])");
    if (event.detail < 2 || !button || !button.closest("main:not([data-screen=operate])")) return;
    event.preventDefault();
    event.stopPropagation();
  };
  window.addEventListener("click", drop, { capture: true });
}
