import { Undo2 } from "lucide-react";
import { useEffect, useId, useMemo, useState, type ReactNode } from "react";
import { clamp } from "../../protocol/numbers.ts";
import type { ActionComponent } from "../../protocol/task.ts";
import { ArmChoice } from "../input/ArmChoice.tsx";
import { bindComponents, gripperWord, inEffect, keyLabel } from "../input/bindings.ts";
import { choice } from "../input/choice.ts";
import { useShortcuts } from "../input/shortcuts.ts";
import { playerShortcuts } from "../playback/player.ts";
import { useStore, useValue } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { KeyButton } from "../shell/KeyButton.tsx";
import { useIsShown } from "../shell/screens.ts";
import { parseNumber } from "../shell/typed-numbers.ts";
import { stepsOf } from "../shell/words.ts";
import { cancelDraft, changeDraft, player, rejectedFields, saveDraft } from "./review-state.ts";
import { beginStroke, fill, type Draft } from "./draft.ts";
import { ACTIONS_SHOWN } from "./Timeline.tsx";
import { useRedrawControls } from "./use-redraw-controls.ts";

type FieldProps = { label: string; component: ActionComponent; value: number; onSet: (value: number) => void };

/** What is typed counts on Enter, or on leaving the field, and only within the limits. */
function NumberField({ label, component: { min, max }, value, onSet }: FieldProps): ReactNode {
  const [typed, setTyped] = useState<string | null>(null);
  const limits = useId();
  const number = parseNumber(typed ?? "");
  const isValid = typed === null || (number >= min && number <= max);
  useEffect(() => {
    if (isValid) return;
    rejectedFields.set([...rejectedFields.get(), label]);
    return () => rejectedFields.set(rejectedFields.get().filter((other) => other !== label));
  }, [isValid, label]);
  const commit = (): void => {
    if (typed === null || !isValid) return;
    onSet(number);
    setTyped(null);
  };
  return (
    <>
      <input
        autoComplete="off"
        inputMode="decimal"
        aria-label={label}
        aria-invalid={!isValid}
        aria-describedby={limits}
        value={typed ?? Number(value.toPrecision(4))}
        onChange={({ target }) => setTyped(target.value)}
        onFocus={({ target }) => target.select()}
        onBlur={commit}
        onKeyDown={(event) => {
          if (event.key === "Enter" && isValid) event.currentTarget.blur();
        }}
      />
      <small id={limits} className={isValid ? undefined : "bad"}>
        {!isValid && "Must be "}
        {min} to {max}
      </small>
    </>
  );
}

function GripperField({ label, component, value, onSet }: FieldProps): ReactNode {
  const isOpen = gripperWord(value, component) === "open";
  return (
    <div className="segments" role="group" aria-label={label}>
      <button aria-pressed={!isOpen} onClick={() => onSet(component.min)}>
        Closed
      </button>
      <button aria-pressed={isOpen} onClick={() => onSet(component.max)}>
        Open
      </button>
    </div>
  );
}

const undoStroke = (): void => changeDraft((old) => old.earlier ?? old);

export function RedrawPanel({ present }: { present: Draft }): ReactNode {
  const { bounds, components, actions, drawn, earlier } = present;
  const all = useMemo(() => bindComponents(components), [components]);
  const bound = inEffect(all, useValue(choice));
  const rejected = useValue(rejectedFields);
  const step = useStore(player.head, (head) => clamp(head.step, bounds.start, bounds.end - 1));
  const [setsAll, setSetsAll] = useState(true);
  const isShown = useIsShown("review");
  useRedrawControls(isShown);
  useShortcuts(isShown, {
    ...playerShortcuts(player),
    Space: undefined,
    p: () => player.toggle(),
    Enter: () => void saveDraft(),
    Backspace: cancelDraft,
    Delete: cancelDraft,
    "Ctrl+z": undoStroke,
  });
  const set = (index: number, value: number): void =>
    changeDraft((old) => fill(beginStroke(old), index, setsAll ? bounds : { start: step, end: step + 1 }, value));

  return (
    <section className="panel redraw" aria-label="Redraw">
      <header>
        <h2>Redraw {stepsOf(bounds)}</h2>
        <KeyButton shortcut="Ctrl+Z" data-repeats disabled={!earlier} onClick={undoStroke}>
          <Undo2 size={14} /> Undo
        </KeyButton>
      </header>
      <p className="muted">
        Show what the robot should have done: hold the driving keys or a stick (<Key>Space</Key> for standing still),
        draw on the action lanes, or type. The recording itself does not change.
      </p>
      <div className="segments" role="group" aria-label="What the fields set">
        <button aria-pressed={setsAll} onClick={() => setSetsAll(true)}>
          Set {stepsOf(bounds)}
        </button>
        <button aria-pressed={!setsAll} onClick={() => setSetsAll(false)}>
          Set step {step} only
        </button>
      </div>
      <ArmChoice bindings={all} />
      <div className="action-fields">
        {bound.slice(0, ACTIONS_SHOWN).map(({ label, component, slot }, index) => {
          const Field = component.mode === "gripper" ? GripperField : NumberField;
          return (
            <div key={index}>
              <strong title={component.name}>{label}</strong>
              <span>
                {slot && [slot.negative, slot.positive].map(([code]) => <Key key={code}>{keyLabel(code)}</Key>)}
              </span>
              <Field
                label={label}
                component={component}
                value={actions[step]?.[index] ?? 0}
                onSet={(value) => set(index, value)}
              />
            </div>
          );
        })}
      </div>
      <p role="status" data-testid="drawn" className={rejected.length > 0 ? "bad" : undefined}>
        {rejected.length > 0
          ? `Correct ${rejected.join(", ")} before you save.`
          : drawn
            ? `The label will cover ${stepsOf(drawn)}.`
            : "Nothing is drawn yet."}
      </p>
      <div className="button-row">
        <KeyButton
          className="primary"
          shortcut="Enter"
          disabled={!drawn || rejected.length > 0}
          onClick={() => void saveDraft()}
        >
          Save label
        </KeyButton>
        <KeyButton shortcut="Del" onClick={cancelDraft}>
          Cancel
        </KeyButton>
      </div>
    </section>
  );
}
