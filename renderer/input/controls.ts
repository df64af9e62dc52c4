/** Listens to the keyboard, the pad and the SpaceMouse, and reports them to the server. Runs outside React, to be quick. */
import type { Controls } from "../../protocol/controls.ts";
import { INPUT_INTERVAL_MS } from "../../protocol/messages.ts";
import { actionComponents } from "../../protocol/task.ts";
import { ask, isRunning, send, session, showError } from "../session/session.ts";
import { createStore, throttled } from "../session/store.ts";
import { screen } from "../shell/screens.ts";
import { isMoving } from "../shell/system-dialog.ts";
import { bindComponents, CHANGE_ARM, commandWhere, inEffect, isTouched, type Binding, type Input } from "./bindings.ts";
import { changeArm, choice, pressPadButton } from "./choice.ts";
import { runCommand } from "./commands.ts";
import { isSecondPress, notePress } from "./double-press.ts";
import { PadReader } from "./gamepad.ts";
import { spaceMouse, watchSpaceMouse } from "./hid.ts";
import { drivesWith, Keyboard } from "./keyboard.ts";
import { connectedPads } from "./pads.ts";
import { isTyping } from "./shortcuts.ts";

const PAD_POLL_MS = 10;

/** Those of every arm. */
export const allBindings = createStore<readonly Binding[]>([]);
/** As they act now. */
export const bindings = createStore<readonly Binding[]>([]);
export const ownControls = createStore<Controls>({});
export const padSupport = createStore<"none" | "ready" | "unknownLayout">("none");
const input = createStore<Input>({ axes: [], clutch: false });
export const inputReadout = throttled(input, 30);

const keyboard = new Keyboard();
let pad: { readonly index: number; readonly reader: PadReader; input?: Input } | undefined;
let mouseInput: Input | undefined;
let focused = true;

const hasControls = (): boolean => session.get().status?.seat === "yours";
const isOperating = (): boolean => screen.get() === "operate";

function report(): void {
  const keys = keyboard.read(bindings.get(), performance.now());
  const axes = keys.axes.map((axis, index) => axis || pad?.input?.axes[index] || (mouseInput?.axes[index] ?? 0));
  const clutch = [keys, pad?.input, mouseInput].some((one) => one?.clutch);
  if (hasControls()) send({ type: "input", axes, clutch });
  const shown = input.get();
  if (shown.clutch !== clutch || axes.some((axis, index) => axis !== shown.axes[index])) input.set({ axes, clutch });
}

function forgetInput(): void {
  keyboard.forget();
  pad?.reader.forget();
  if (pad) pad.input = undefined;
  spaceMouse.get()?.reader.forget();
  mouseInput = undefined;
}

function loseInput(cause: "focus" | "device"): void {
  // The hold must arrive before the empty input, which would otherwise hand the robot back to the policy.
  if (hasControls()) send({ type: "inputLost", cause });
  forgetInput();
}

const isOnControl = ({ target }: Event): boolean =>
  target instanceof Element && target.matches("button, summary, input, textarea, a");

/** While this window drives a running robot, the robot's keys are the robot's. Otherwise a control keeps those it uses. */
function isForControl(event: KeyboardEvent): boolean {
  const { status } = session.get();
  const isDriving = hasControls() && isRunning(status);
  if (event.key === "Enter") {
    const isOnStop = event.target instanceof Element && event.target.matches(".estop");
    const pauses = isDriving && status?.mode !== "asking" && !isOnStop;
    return isOnControl(event) && !pauses;
  }
  return !isDriving && (isTyping(event) || (event.key === " " && event.target instanceof HTMLInputElement));
}

/** The control in focus neither sees the key nor acts on it. */
function keepFromControls(event: KeyboardEvent): void {
  event.preventDefault();
  event.stopPropagation();
}

function onKeyDown(event: KeyboardEvent): void {
  const { code, repeat } = event;
  // By `key` too, for those who have moved Escape elsewhere.
  const command = event.key === "Escape" ? "estop" : commandWhere(({ codes }) => codes.includes(code));
  if (command === "estop") return repeat ? undefined : runCommand(command);
  const isEnter = command === "startPause";
  if (isEnter) notePress(event, isOnControl(event));
  if (!isOperating()) return;
  // A held Enter would press whatever takes its button's place.
  if (isEnter && repeat) return keepFromControls(event);
  if (isForControl(event)) return;
  keyboard.setFine(event.shiftKey, performance.now());
  // macOS reports no key-up while Command is down.
  if (event.metaKey) keyboard.forget();
  if (event.metaKey || event.ctrlKey || event.altKey) return;

  if (drivesWith(bindings.get(), code)) {
    keepFromControls(event);
    if (repeat) return;
    keyboard.press(code, performance.now());
    report();
  } else if (command) {
    keepFromControls(event);
    const { status } = session.get();
    const startsByMistake = isEnter && isSecondPress() && (!isRunning(status) || status?.mode === "asking");
    if (!repeat && !startsByMistake) runCommand(command);
  } else if (code === CHANGE_ARM.code && !repeat) changeArm(allBindings.get());
}

function onKeyUp(event: KeyboardEvent): void {
  if (!isOperating()) return;
  keyboard.setFine(event.shiftKey, performance.now());
  // Letting go of the clutch must not click the button that has the focus.
  if (drivesWith(bindings.get(), event.code) && !isForControl(event)) event.preventDefault();
  if (keyboard.release(event.code)) report();
}

function pollPad(): void {
  const connected = connectedPads();
  // On an unknown layout a trigger may read as a stick held fully over.
  const state = connected.find(({ index, mapping }) => mapping === "standard" && (!pad || index === pad.index));
  padSupport.set(state ? "ready" : connected.length > 0 ? "unknownLayout" : "none");
  if (!state) {
    if (pad) loseInput("device");
    pad = undefined;
    return;
  }
  pad ??= { index: state.index, reader: new PadReader() };
  const mayDrive = focused && isOperating();
  for (const command of pad.reader.commands(state)) if (mayDrive || command === "estop") runCommand(command);
  for (const button of pad.reader.clicks(state)) if (mayDrive) pressPadButton(allBindings.get(), button);
  if (!mayDrive) return;
  const wasTouched = pad.input !== undefined && isTouched(pad.input);
  pad.input = pad.reader.read(bindings.get(), state);
  if (isTouched(pad.input) !== wasTouched) report();
}

function pollSpaceMouse(): void {
  const reader = spaceMouse.get()?.reader;
  if (reader?.wasLost(performance.now())) loseInput("device");
  const wasTouched = mouseInput !== undefined && isTouched(mouseInput);
  mouseInput = focused && isOperating() ? reader?.read(bindings.get()) : undefined;
  if (mouseInput && isTouched(mouseInput) !== wasTouched) report();
}

function bind(controls: Controls): void {
  const { task } = session.get();
  ownControls.set(controls);
  allBindings.set(task ? bindComponents(actionComponents(task), controls) : []);
}

/** A control that is held over a change of arms must not set the other arm moving. */
function applyChoice(): void {
  const keepsClutch = { keepsClutch: true };
  keyboard.forget(keepsClutch);
  for (const reader of [pad?.reader, spaceMouse.get()?.reader]) reader?.gate.close(keepsClutch);
  if (pad?.input) pad.input = { ...pad.input, axes: [] };
  mouseInput &&= { ...mouseInput, axes: [] };
  bindings.set(inEffect(allBindings.get(), choice.get()));
}

/** They take effect once the workspace has them. */
export function saveControls(controls: Controls): void {
  ask({ kind: "controls", controls }).then(bind, showError);
}

function setFocused(now: boolean): void {
  focused = now;
  if (!focused) loseInput("focus");
}

/** Nobody can take over from another screen. A scripted operator needs no watching. */
function pauseIfUnattended(): void {
  const { status } = session.get();
  if (!isOperating() && hasControls() && isRunning(status) && !status?.scripted) send({ type: "pause" });
}

export function listenToControls(): void {
  let before = session.get();
  session.subscribe(() => {
    const [was, now] = [before, session.get()];
    before = now;
    if (now.task !== was.task) {
      // No key drives until the operator's own bindings are known.
      allBindings.set([]);
      ask({ kind: "controls" }).then(bind, (error: unknown) => (bind({}), showError(error)));
    }
    const halted = isRunning(was.status) && !isRunning(now.status);
    if (halted || was.status?.seat !== now.status?.seat) forgetInput();
    // A start may still have been on its way when the operator left.
    if (now.status !== was.status) pauseIfUnattended();
  });
  allBindings.subscribe(applyChoice);
  choice.subscribe(applyChoice);
  screen.subscribe(() => {
    pauseIfUnattended();
    forgetInput();
  });

  focused = document.hasFocus();
  window.addEventListener("keydown", onKeyDown, { capture: true });
  window.addEventListener("keyup", onKeyUp, { capture: true });
  window.addEventListener("focus", () => setFocused(true));
  window.addEventListener("blur", () => setFocused(false));
  document.addEventListener("visibilitychange", () => setFocused(!document.hidden && document.hasFocus()));
  // A context menu swallows key-ups without taking the focus.
  window.addEventListener("contextmenu", (event) => {
    if (isMoving(session.get().status)) event.preventDefault();
  });
  // A click with no detail comes from a key, which has been noted already.
  window.addEventListener("click", (event) => event.detail > 0 && notePress(event, true), { capture: true });
  // A clicked button does not keep the focus, so Enter goes on meaning start and pause.
  window.addEventListener("mousedown", ({ target }) => {
    const button = target instanceof Element ? target.closest<HTMLElement>("button:not([role=combobox])") : null;
    if (button) setTimeout(() => button.blur());
  });
  setInterval(report, INPUT_INTERVAL_MS);
  setInterval(pollPad, PAD_POLL_MS);
  setInterval(pollSpaceMouse, PAD_POLL_MS);
  watchSpaceMouse(() => loseInput("device"));
}
