import { X } from "lucide-react";
import { useState, type ReactNode } from "react";
import { session, useStatus } from "../session/session.ts";
import { Key } from "../shell/Key.tsx";

const STORAGE_KEY = "reins.hintsDismissed";

const HINTS = [
  <>
    Press <Key>Enter</Key> and watch the policy try.
  </>,
  <>When it goes wrong, steer with the keys below. A touch takes over.</>,
  <>Hand back once it is on track. It learns from each takeover.</>,
];

function dismissedAtLaunch(): number[] {
  // Storage is kept by port, and the port changes between launches; the workspace remembers who has driven.
  if (session.get().episodes.some(({ operator }) => operator === "person")) return [...HINTS.keys()];
  return [...(localStorage.getItem(STORAGE_KEY) ?? "")].map(Number);
}

export function Hints(): ReactNode {
  const [dismissed, setDismissed] = useState(dismissedAtLaunch);
  const dismiss = (index: number): void => {
    setDismissed([...dismissed, index]);
    localStorage.setItem(STORAGE_KEY, [...dismissed, index].join(""));
  };
  const apply = useStatus(({ seat, policy }) => seat === "yours" && policy !== null);
  if (!apply || dismissed.length >= HINTS.length) return null;
  return (
    <ol className="hints" aria-label="Getting started">
      {HINTS.map(
        (hint, index) =>
          !dismissed.includes(index) && (
            <li key={index} data-testid="hint">
              <b>{index + 1}</b>
              <p>{hint}</p>
              <button className="quiet" aria-label={`Dismiss hint ${index + 1}`} onClick={() => dismiss(index)}>
                <X size={14} />
              </button>
            </li>
          ),
      )}
    </ol>
  );
}
