import { TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { guessWarnings } from "../../protocol/guesses.ts";
import { type ActionEntry, entryComponents, type Task } from "../../protocol/task.ts";
import { useHasControls } from "../session/session.ts";
import { StartButton } from "./StartButton.tsx";

const VALUES_SHOWN = 24;
const MEANINGS = {
  velocity: "A stop sends zero. If these numbers are positions, that moves the robot to its origin.",
  delta: "A stop sends zero. If these numbers are positions, that moves the robot to its origin.",
  position: "A stop sends the measured position. If these numbers are velocities, that keeps the robot moving.",
  gripper: "A stop repeats the last command. If this is not a gripper, it may keep moving.",
};

function Guess({ task, entry }: { task: Task; entry: ActionEntry }): ReactNode {
  const components = entryComponents(entry);
  return (
    <li>
      <p>
        <strong>{guessWarnings({ ...task, action: [entry] })}</strong>{" "}
        {entry.guessed?.includes("mode") && MEANINGS[entry.mode ?? "velocity"]}
      </p>
      <ul className="muted">
        {components.slice(0, VALUES_SHOWN).map(({ name, min, max, maxStep }) => (
          <li key={name}>
            {name.slice(entry.topic.length + 1)}: {min} to {max}
            {maxStep !== null && `, by at most ${maxStep} a tick`}
          </li>
        ))}
        {components.length > VALUES_SHOWN && <li>and {components.length - VALUES_SHOWN} more in task.yaml</li>}
      </ul>
    </li>
  );
}

type Props = { task: Task; onConfirm: () => void; children?: ReactNode };

/** Shows the modes and limits that Reins made up, and asks whether they are right. */
export function Guesses({ task, onConfirm, children }: Props): ReactNode {
  const enabled = useHasControls();
  return (
    <section className="guesses" aria-label="Guesses to confirm">
      <h3 className="warning">
        <TriangleAlert size={16} /> Check these against the robot before it moves
      </h3>
      <ul>
        {task.action.map((entry) => !!entry.guessed?.length && <Guess key={entry.topic} task={task} entry={entry} />)}
      </ul>
      <StartButton disabled={!enabled} onClick={onConfirm}>
        Confirm that they are right
      </StartButton>
      {children}
    </section>
  );
}
