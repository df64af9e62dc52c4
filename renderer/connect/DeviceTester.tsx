import { useEffect, useEffectEvent, useState, type KeyboardEvent, type ReactNode } from "react";
import type { Controls, DeviceAxis } from "../../protocol/controls.ts";
import { CLUTCH_BUTTONS, commandWhere, keyLabel, type Binding } from "../input/bindings.ts";
import { allBindings, ownControls, saveControls } from "../input/controls.ts";
import { chooseSpaceMouse, hasWebHid, spaceMouse } from "../input/hid.ts";
import { connectedPads } from "../input/pads.ts";
import { type Rebinding, reservedFor, withKey, withPart } from "../input/rebinding.ts";
import { Meter } from "../operate/Meter.tsx";
import { showError, showNews, useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { prepareForDialog } from "../shell/system-dialog.ts";

const POLL_MS = 50;
const PUSHED = 0.6;

type Device = { readonly name: string; readonly axes: readonly number[]; readonly buttons: readonly boolean[] };
type Devices = Readonly<Record<"pad" | "spaceMouse", Device | undefined>>;
/** `first` is the button for the negative direction, while the one for the positive is awaited. */
type Listening = { readonly index: number; readonly what: 0 | 1 | keyof Devices; readonly first?: number };

function readDevices(): Devices {
  const [pad, mouse] = [connectedPads()[0], spaceMouse.get()];
  const layout = pad?.mapping === "standard" ? "" : " (its layout is unknown, so it cannot drive)";
  return {
    pad: pad && { name: pad.id + layout, axes: pad.axes, buttons: pad.buttons.map(({ pressed }) => pressed) },
    spaceMouse: mouse
      ? { name: mouse.device.productName, axes: [...mouse.reader.axes], buttons: mouse.reader.buttons }
      : undefined,
  };
}

function pushedAxis({ axes }: Device): DeviceAxis | undefined {
  const axis = axes.findIndex((value) => Math.abs(value) > PUSHED);
  return axis < 0 ? undefined : { axis, sign: axes[axis]! > 0 ? 1 : -1 };
}

function save({ controls, news }: Rebinding): void {
  saveControls(controls);
  if (news) showNews(news);
}

function Live({
  title,
  device,
  children,
}: {
  title: string;
  device: Device | undefined;
  children: ReactNode;
}): ReactNode {
  const down = device?.buttons.flatMap((pressed, index) => (pressed ? [index] : []));
  return (
    <section className="panel" aria-label={title}>
      <h2>{title}</h2>
      {device ? <p className="muted">{device.name}</p> : children}
      {device?.axes.map((value, axis) => (
        <div key={axis} className="raw-axis">
          Axis {axis} <Meter value={value} who="operator" /> {value.toFixed(2)}
        </div>
      ))}
      {down && <p>Buttons down: {down.join(", ") || "none"}</p>}
    </section>
  );
}

/** Nothing here reaches the robot: only the Operate screen drives. */
export function DeviceTester({ active }: { active: boolean }): ReactNode {
  const [bound, controls] = [useValue(allBindings), useValue(ownControls)];
  const topic = useSession(({ task }) => task?.input?.topic);
  const [devices, setDevices] = useState(readDevices);
  const [listening, setListening] = useState<Listening | null>(null);
  const [lastKey, setLastKey] = useState("");

  const rebind = (index: number, device: keyof Devices, part: NonNullable<Controls[string]["pad"]>): void => {
    setListening(null);
    try {
      save(withPart(controls, bound, index, device, part));
    } catch (error) {
      showError(error);
    }
  };
  const poll = useEffectEvent(() => {
    const now = readDevices();
    setDevices(now);
    if (!listening || typeof listening.what === "number") return;
    const { index, what, first } = listening;
    const device = now[what];
    const axis = device && pushedAxis(device);
    if (axis) return rebind(index, what, axis);
    const isFree = (button: number): boolean =>
      !CLUTCH_BUTTONS.includes(button) && !commandWhere(({ pad }) => pad?.button === button);
    const button =
      what === "pad" ? (device?.buttons.findIndex((down, at) => down && at !== first && isFree(at)) ?? -1) : -1;
    if (button >= 0 && first === undefined) setListening({ ...listening, first: button });
    else if (button >= 0 && first !== undefined) rebind(index, "pad", { buttons: [first, button] });
  });
  useEffect(() => {
    if (!active) return;
    const timer = setInterval(() => poll(), POLL_MS);
    return () => clearInterval(timer);
  }, [active]);

  const onKeyDown = (event: KeyboardEvent): void => {
    setLastKey(keyLabel(event.code));
    if (!listening || event.repeat) return;
    setListening(null);
    if (typeof listening.what !== "number" || event.key === "Tab" || event.key === "Escape") return;
    event.preventDefault();
    const reserved = reservedFor(event.code, bound);
    if (reserved) showError(`${keyLabel(event.code)} is kept for ${reserved}. Choose another key.`);
    else save(withKey(controls, bound, listening.index, listening.what, event.code));
  };
  const cell = (
    { label }: Binding,
    index: number,
    what: Listening["what"],
    name: string,
    now: string | undefined,
  ): ReactNode => {
    const isWaiting = listening?.index === index && listening.what === what;
    const prompt =
      typeof what === "number"
        ? "Press a key"
        : listening?.first === undefined
          ? "Push it the + way"
          : "Now the + button";
    return (
      <td>
        <button
          aria-pressed={isWaiting}
          aria-label={`${label}, ${name}: ${isWaiting ? prompt : now || "none"}`}
          disabled={typeof what === "string" && !devices[what]}
          onClick={({ currentTarget }) => {
            setListening(isWaiting ? null : { index, what });
            // A clicked button gives up the focus, and the key must come here.
            setTimeout(() => currentTarget.focus(), 20);
          }}
        >
          {isWaiting ? prompt : now || "None"}
        </button>
      </td>
    );
  };

  return (
    <div className="tester">
      <section className="panel choices" aria-label="Bindings" onKeyDown={onKeyDown}>
        <header>
          <h2>Bindings</h2>
          <button disabled={Object.keys(controls).length === 0} onClick={() => saveControls({})}>
            Back to the defaults
          </button>
        </header>
        <table>
          <thead>
            <tr>
              {["Action", "Key −", "Key +", "Gamepad", "SpaceMouse"].map((name) => (
                <th key={name}>{name}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {bound.map((binding, index) => {
              const { slot } = binding;
              const mouse =
                slot?.spaceMouse && `Axis ${slot.spaceMouse.axis}${slot.spaceMouse.sign < 0 ? ", reversed" : ""}`;
              return (
                <tr key={index}>
                  <th scope="row">{binding.label}</th>
                  {cell(binding, index, 0, "key down", slot ? keyLabel(slot.negative[0]) : undefined)}
                  {cell(binding, index, 1, "key up", slot ? keyLabel(slot.positive[0]) : undefined)}
                  {cell(binding, index, "pad", "gamepad", slot?.pad.label)}
                  {cell(
                    binding,
                    index,
                    "spaceMouse",
                    "SpaceMouse",
                    mouse ?? (binding.component.mode === "gripper" ? "Right button" : undefined),
                  )}
                </tr>
              );
            })}
          </tbody>
        </table>
        <p className="muted">
          Choose a cell, then press the key or push the stick. For two pad buttons, press the − one first. Nothing here
          moves the robot. {lastKey && `Last key: ${lastKey}.`}
        </p>
        <p className="muted">
          {topic
            ? `The task also takes input from ${topic}.`
            : 'A joystick or leader arm on a ROS topic is set under "input" in task.yaml.'}
        </p>
      </section>
      <Live title="Gamepad" device={devices.pad}>
        <p className="muted">Plug one in and press a button.</p>
      </Live>
      <Live title="SpaceMouse" device={devices.spaceMouse}>
        <p className="muted">
          {hasWebHid
            ? "Its left button is the clutch, and its right works the gripper."
            : "This browser has no WebHID. Use the app or Chromium."}
        </p>
        <button disabled={!hasWebHid} onClick={() => prepareForDialog() && void chooseSpaceMouse().catch(showError)}>
          Connect a SpaceMouse
        </button>
      </Live>
    </div>
  );
}
