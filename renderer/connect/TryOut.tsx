import { Check as Tick, TriangleAlert, X } from "lucide-react";
import { useState, type ReactNode } from "react";
import type { Draft } from "../../protocol/connect.ts";
import { guessWarnings } from "../../protocol/guesses.ts";
import type { Answers } from "../../protocol/queries.ts";
import { ask, send, showError, useHasControls } from "../session/session.ts";
import { Guesses } from "../shell/Guesses.tsx";
import { ChangeSummary, offersAnew } from "./ChangeSummary.tsx";
import { read, withoutGuesses } from "./draft.ts";
import { describeProblem } from "./form-words.ts";
import { Jog } from "./Jog.tsx";

type Props = { draft: Draft; active: boolean; onChange: (text: string) => void };

/** Check, jog, save. A change to the draft makes its check void, and ends a jog. */
export function TryOut({ draft, active, onChange }: Props): ReactNode {
  const [checked, setChecked] = useState<{ draft: Draft; result?: Answers["checkTask"] }>();
  const [jogged, setJogged] = useState<Draft>();
  const enabled = useHasControls();
  const isCurrent = checked !== undefined && JSON.stringify(checked.draft) === JSON.stringify(draft);
  const result = isCurrent ? checked.result : undefined;
  const passed = result?.task && result.checks.every(({ ok }) => ok) ? result.task : undefined;
  const isUnconfirmed = passed !== undefined && guessWarnings(passed).length > 0;
  const check = (draft: Draft): void => {
    setChecked({ draft });
    ask({ kind: "checkTask", draft, forSaving: true }).then(
      (answer) => setChecked({ draft, result: answer }),
      (error: unknown) => (setChecked(undefined), showError(error)),
    );
  };
  const confirm = (): void => {
    const text = withoutGuesses(draft.text);
    onChange(text);
    check({ ...draft, text });
  };
  const [wantsAnew, setAnew] = useState<boolean>();
  const change = result?.change;
  const anew = change !== undefined && offersAnew(change) && (wantsAnew ?? change.restart !== null);
  const isJogging = active && enabled && jogged === draft;
  return (
    <section className="panel try-out" aria-label="Try it">
      <h2>3. Try it</h2>
      <div className="button-row">
        <button className={passed ? undefined : "primary"} onClick={() => check(draft)}>
          {isCurrent && !result ? "Checking…" : "Check"}
        </button>
        <button
          disabled={!passed || isUnconfirmed || !draft.url || !enabled}
          onClick={() => setJogged(isJogging ? undefined : draft)}
        >
          {isJogging ? "End the jog" : "Jog"}
        </button>
        <button
          className="primary"
          disabled={!passed || !enabled}
          onClick={() => send({ type: "open", draft, agreed: true, anew })}
        >
          Save and open
        </button>
      </div>
      {passed && change && !isJogging && <ChangeSummary change={change} anew={anew} onAnew={setAnew} />}
      {isUnconfirmed && <Guesses task={passed} onConfirm={confirm} />}
      {isJogging && passed ? (
        <Jog draft={draft} task={passed} />
      ) : (
        <div role="status">
          {!result && (
            <p className="muted">Check moves nothing. With no address, the task runs in the built-in simulator.</p>
          )}
          <ul className="checks">
            {result?.checks.map(({ name, ok, warning, detail }, index) => {
              const [Icon, tone, word] = !ok
                ? [X, "bad", "Failed"]
                : warning
                  ? [TriangleAlert, "warning", "Warning"]
                  : [Tick, "good", "OK"];
              return (
                <li key={index}>
                  <span className={tone}>
                    <Icon size={14} /> {word}
                  </span>{" "}
                  <strong>{name}</strong> {result.problem ? describeProblem(result.problem, read(draft.text)) : detail}
                </li>
              );
            })}
          </ul>
        </div>
      )}
    </section>
  );
}
