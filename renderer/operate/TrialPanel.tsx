import { Copy, X } from "lucide-react";
import { type ReactNode, useState } from "react";
import { isRunning, send, showError, useHasControls, useStatus } from "../session/session.ts";
import { percent } from "../shell/words.ts";

/** The last trial's, until it is dismissed. */
export function TrialResult(): ReactNode {
  const result = useStatus(({ blindTrial }) => blindTrial?.result);
  const [dismissed, setDismissed] = useState("");
  if (!result || result.file === dismissed) return null;
  const { headline, scores, report, file } = result;
  return (
    <section className="panel trial-result" data-testid="trial-result">
      <header>
        <h2>Blind trial</h2>
        <button className="quiet" aria-label="Dismiss the trial's result" onClick={() => setDismissed(file)}>
          <X size={14} />
        </button>
      </header>
      <p role="status">{headline}</p>
      {scores.map(({ policy, successes, trials }) => (
        <p key={policy}>
          <strong>{policy}</strong> {successes} of {trials} {trials > 0 && `(${percent(successes / trials)})`}
        </p>
      ))}
      <button
        title={`It is also in ${file}`}
        onClick={() => void navigator.clipboard.writeText(report).catch(showError)}
      >
        <Copy size={14} /> Copy the report
      </button>
    </section>
  );
}

/** It takes the place of every panel that could say who is driving. */
export function RunningTrial(): ReactNode {
  const trial = useStatus(({ blindTrial }) => blindTrial);
  const [hasControls, running] = [useHasControls(), useStatus(isRunning)];
  if (!trial) return null;
  return (
    <section className="panel trial-result" data-testid="running-trial">
      <header>
        <h2>Blind trial</h2>
        <span className="muted">
          Round {trial.roundsDone + 1} of at most {trial.rounds}
        </span>
      </header>
      <p>{new Intl.ListFormat("en").format(trial.versions)} take turns. You are told who drove when it is over.</p>
      <p className="muted">
        {running ? "Take over only if you must: it counts as a failure." : "Press Enter to start."} An episode that you
        pause is run again.
      </p>
      <button disabled={!hasControls} onClick={({ detail }) => detail < 2 && send({ type: "endTrial" })}>
        End the trial
      </button>
    </section>
  );
}
