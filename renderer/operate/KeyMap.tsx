import { Gamepad2 } from "lucide-react";
import type { ReactNode } from "react";
import type { ActionComponent } from "../../protocol/task.ts";
import { canTurn, COMMANDS, gripperWord, keyLabel, type Slot } from "../input/bindings.ts";
import { ArmChoice } from "../input/ArmChoice.tsx";
import { choice } from "../input/choice.ts";
import { runCommand } from "../input/commands.ts";
import { allBindings, bindings, inputReadout, padSupport } from "../input/controls.ts";
import { isRunning, send, tickReadout, useHasControls, useStatus } from "../session/session.ts";
import { useStore, useValue } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { StartButton } from "../shell/StartButton.tsx";
import { Toggle } from "../shell/Toggle.tsx";
import { Meter } from "./Meter.tsx";

const ENDINGS = [
  ["success", "Success"],
  ["failure", "Failure"],
  ["reset", "Reset"],
  ["discard", "Discard"],
] as const;
const PAD_TEXT = {
  none: "No gamepad",
  ready: `Pad ${COMMANDS.estop.pad?.label}: emergency stop`,
  unknownLayout: "Unknown pad layout",
};

const useHasPad = (): boolean => useStore(padSupport, (support) => support === "ready");

function Axis({ index, label, slot }: { index: number; label: string; slot: Slot }): ReactNode {
  const value = useStore(inputReadout, ({ axes }) => axes[index] ?? 0);
  const hasPad = useHasPad();
  return (
    <div className="axis" data-testid={`axis-${index}`} data-value={value.toFixed(2)}>
      <span className="axis-name" title={label}>
        {label}
      </span>
      <Key down={value < 0}>{keyLabel(slot.negative[0])}</Key>
      <Meter value={value} who="operator" />
      <Key down={value > 0}>{keyLabel(slot.positive[0])}</Key>
      {hasPad && <small>{slot.pad.label}</small>}
    </div>
  );
}

/** A gripper stays as it was told, so it shows its last command and not only the key. */
function Gripper({ index, component, slot }: { index: number; component: ActionComponent; slot: Slot }): ReactNode {
  const value = useStore(inputReadout, ({ axes }) => axes[index] ?? 0);
  const sent = useStore(tickReadout, (tick) => tick?.step.action[index]);
  const hasPad = useHasPad();
  return (
    <div className="gripper" data-testid={`axis-${index}`} data-value={value.toFixed(2)}>
      <p>
        <strong>Gripper</strong> <span data-testid="gripper">{sent !== undefined && gripperWord(sent, component)}</span>
      </p>
      <p>
        <Key down={value < 0}>{keyLabel(slot.negative[0])}</Key> Close{" "}
        {hasPad && slot.name === "gripper" && <small>LB</small>}
      </p>
      <p>
        <Key down={value > 0}>{keyLabel(slot.positive[0])}</Key> Open{" "}
        {hasPad && <small>{slot.name === "gripper" ? "RB" : slot.pad.label}</small>}
      </p>
    </div>
  );
}

function Modifiers(): ReactNode {
  const clutch = useStore(inputReadout, (input) => input.clutch);
  const support = useStore(padSupport, (value) => value);
  const [isOffered, turns] = [useStore(bindings, canTurn), useStore(choice, ({ turns }) => turns)];
  return (
    <div className="modifiers">
      <p>
        <Key down={clutch}>Space</Key> Hold still {support === "ready" && <small>Trigger</small>}
      </p>
      <p>
        <Key>Shift</Key> Fine moves
      </p>
      <p className={support === "ready" ? undefined : "muted"} data-testid="pad">
        <Gamepad2 size={16} /> {PAD_TEXT[support]}
      </p>
      {support === "ready" && isOffered && (
        <p className={turns ? "warning" : undefined} data-testid="pad-turns">
          Click the left stick to {turns ? "move" : "turn"}
        </p>
      )}
    </div>
  );
}

function Endings(): ReactNode {
  const enabled = useStatus((status) => status.seat === "yours" && isRunning(status));
  const hasPad = useHasPad();
  return (
    <div className="endings" role="group" aria-label="End the episode">
      {ENDINGS.map(([command, label]) => (
        <button key={command} disabled={!enabled} onClick={() => runCommand(command)}>
          <Key>{COMMANDS[command].key}</Key> {label}{" "}
          {hasPad && (
            <small className="pad-button" title="On the gamepad">
              {COMMANDS[command].pad?.label}
            </small>
          )}
        </button>
      ))}
    </div>
  );
}

function Teaching(): ReactNode {
  const demo = useStatus((status) => status.demo);
  const simulated = useStatus((status) => status.simulated);
  const watching = useStatus(({ scripted }) => scripted !== null);
  // Only these can outdo a poor driver; the other methods would copy its faults.
  const teacher = useStatus(({ learner }) => ["blend", "rlif", "rlpd"].includes(learner.method)) ? "sloppy" : "expert";
  const enabled = useHasControls();
  return (
    <div className="teaching">
      <Toggle on={demo} help="From the next episode on, you drive throughout" onChange={() => runCommand("demo")}>
        Record demos <Key>{COMMANDS.demo.key}</Key>
      </Toggle>
      {simulated && watching ? (
        <button
          data-testid="watch-scripted"
          disabled={!enabled}
          onClick={() => send({ type: "watchScripted", operator: null })}
        >
          Stop the scripted operator
        </button>
      ) : (
        simulated && (
          <StartButton
            data-testid="watch-scripted"
            disabled={!enabled}
            onClick={() => send({ type: "watchScripted", operator: teacher })}
          >
            Watch a scripted operator teach
          </StartButton>
        )
      )}
    </div>
  );
}

export function KeyMap(): ReactNode {
  const bound = useStore(bindings, (all) => all);
  const all = useValue(allBindings);
  return (
    <section className="panel key-map" aria-label="Keys and live input">
      <div className="axes">
        {bound.map(
          ({ label, slot, component }, index) =>
            slot &&
            (component.mode === "gripper" ? (
              <Gripper key={index} index={index} component={component} slot={slot} />
            ) : (
              <Axis key={index} index={index} label={label} slot={slot} />
            )),
        )}
      </div>
      <ArmChoice bindings={all} />
      <Modifiers />
      <Endings />
      <Teaching />
    </section>
  );
}
