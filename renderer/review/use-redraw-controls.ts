import { useEffect } from "react";
import { clamp } from "../../protocol/numbers.ts";
import { bindComponents, CHANGE_ARM, inEffect, isTouched, type Input } from "../input/bindings.ts";
import { changeArm, choice, pressPadButton } from "../input/choice.ts";
import { PadReader } from "../input/gamepad.ts";
import { drivesWith, Keyboard } from "../input/keyboard.ts";
import { connectedPads } from "../input/pads.ts";
import { isTyping, pressesControl } from "../input/shortcuts.ts";
import { changeDraft, draft, player } from "./review-state.ts";
import { beginStroke, drive } from "./draft.ts";

const POLL_MS = 10;
/** Slow enough that a tap draws one step. */
const SLOW_MOTION = 0.5;

/** Draws while a control is held, moving the playhead along. It has its own readers: nothing here reaches the robot. */
function listen(): (() => void) | undefined {
  const begun = draft.get();
  if (!begun) return undefined;
  const { bounds, components } = begun;
  const all = bindComponents(components);
  let bound = inEffect(all, choice.get());
  const [keyboard, padReader] = [new Keyboard(), new PadReader()];
  /** When the stroke moves on to the next step; null between strokes. */
  let dueAtMs: number | null = null;

  function read(nowMs: number): Input {
    const keys = keyboard.read(bound, nowMs);
    const state = document.hasFocus() && connectedPads().find(({ mapping }) => mapping === "standard");
    for (const button of state ? padReader.clicks(state) : []) pressPadButton(all, button);
    const pad = state ? padReader.read(bound, state) : undefined;
    return {
      axes: keys.axes.map((axis, index) => axis || (pad?.axes[index] ?? 0)),
      clutch: keys.clutch || pad?.clutch === true,
    };
  }

  function poll(isNewPress = false): void {
    const nowMs = performance.now();
    const input = read(nowMs);
    const { step: shown, rate, speed } = player.head.get();
    if (!isTouched(input)) {
      if (dueAtMs !== null) player.seek(Math.min(shown + 1, bounds.end - 1));
      dueAtMs = null;
      return;
    }
    const [begins, isDue] = [dueAtMs === null, dueAtMs !== null && nowMs >= dueAtMs];
    if (!begins && !isDue && !isNewPress) return;
    const step = clamp(shown + Number(isDue), bounds.start, bounds.end - 1);
    if (begins || isDue) dueAtMs = nowMs + 1000 / (rate * speed * SLOW_MOTION);
    changeDraft((old) => drive(begins ? beginStroke(old) : old, step, input));
    player.seek(step);
  }

  function onKeyDown(event: KeyboardEvent): void {
    keyboard.setFine(event.shiftKey, performance.now());
    if (event.ctrlKey || event.metaKey || event.altKey) return keyboard.forget();
    if (event.code === CHANGE_ARM.code && !event.repeat && !isTyping(event)) return changeArm(all);
    // The arrows and the page keys go on moving the playhead.
    if (!/^(Key|Space)/.test(event.code) || !drivesWith(bound, event.code) || isTyping(event) || pressesControl(event))
      return;
    event.preventDefault();
    if (event.repeat) return;
    keyboard.press(event.code, performance.now());
    poll(true);
  }

  function onKeyUp(event: KeyboardEvent): void {
    keyboard.setFine(event.shiftKey, performance.now());
    if (keyboard.release(event.code)) poll();
  }

  const listening = new AbortController();
  const { signal } = listening;
  window.addEventListener("keydown", onKeyDown, { signal });
  window.addEventListener("keyup", onKeyUp, { signal });
  window.addEventListener("blur", () => keyboard.forget(), { signal });
  const timer = setInterval(() => poll(), POLL_MS);
  const unsubscribe = choice.subscribe(() => {
    bound = inEffect(all, choice.get());
    keyboard.forget();
    padReader.forget();
  });
  return () => {
    unsubscribe();
    listening.abort();
    clearInterval(timer);
  };
}

export function useRedrawControls(active: boolean): void {
  useEffect(() => (active ? listen() : undefined), [active]);
}
