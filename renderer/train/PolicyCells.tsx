import { Gauge, Pin, Play } from "lucide-react";
import { useState, type ReactNode } from "react";
import { isActive } from "../../protocol/jobs.ts";
import { counted } from "../../protocol/numbers.ts";
import type { PolicyDetails } from "../../protocol/queries.ts";
import { useEpisodesById } from "../episodes/reviewed.ts";
import { exportPolicy } from "../operate/export-policy.ts";
import { runsOf } from "../playback/plot.ts";
import { ask, send, showError, useHasControls, useHasNoRobot, useSession, useStatus } from "../session/session.ts";
import { screen } from "../shell/screens.ts";
import { percent } from "../shell/words.ts";
import type { Score } from "./scores.ts";
import { startJob } from "./start-job.ts";

const RANGES_SHOWN = 8;

export function ScoreCell({
  id,
  score,
  canEvaluate,
}: {
  id: string;
  score: Score | null;
  canEvaluate: boolean;
}): ReactNode {
  const isScoring = useSession(({ jobs }) =>
    jobs.some(
      (job) =>
        isActive(job) &&
        (job.spec.kind === "evaluate" ? job.spec.policy === id : job.state === "evaluating" && job.policy === id),
    ),
  );
  return (
    <div className="score" data-testid={`score-${id}`}>
      {score ? (
        <>
          <p>
            <strong>{percent(score.rate)}</strong> {percent(score.interval[0])} to {percent(score.interval[1])}
          </p>
          <span className="interval" aria-hidden>
            <i style={{ left: percent(score.interval[0]), right: percent(1 - score.interval[1]) }} />
            <b style={{ left: percent(score.rate) }} />
          </span>
          <small>{score.source}</small>
        </>
      ) : (
        <p className="muted">Untried</p>
      )}
      <div className="button-row">
        <DriveButton id={id} />
        {canEvaluate && !score?.isEvaluation && (
          <button
            disabled={isScoring}
            title="Tries it in a simulator of its own. The robot does not move"
            onClick={() => void startJob({ kind: "evaluate", policy: id }).catch(showError)}
          >
            <Gauge size={14} /> {isScoring ? "Scoring…" : "Score"}
          </button>
        )}
      </div>
    </div>
  );
}

function DriveButton({ id }: { id: string }): ReactNode {
  const hasControls = useHasControls();
  const hasNoRobot = useHasNoRobot();
  const isScripted = useStatus(({ scripted }) => scripted !== null);
  const drive = (): void => {
    // Otherwise a watched script would go on with the new policy, and nobody would have pressed Start.
    if (isScripted) send({ type: "pause" });
    send({ type: "configure", demo: false, explore: false });
    send({ type: "usePolicy", id });
    screen.set("operate");
  };
  if (hasNoRobot)
    return (
      <button className="primary" onClick={() => void exportPolicy(id)}>
        Export {id}
      </button>
    );
  return (
    <button
      className="primary"
      disabled={!hasControls}
      title={
        hasControls
          ? "Opens Operate. Nothing moves until you press Start"
          : "Take the controls on the Operate screen first"
      }
      onClick={drive}
    >
      <Play size={14} /> Drive with {id}
    </button>
  );
}

export function PinButton({ policy }: { policy: PolicyDetails }): ReactNode {
  const [{ id, pinned }, setPolicy] = useState(policy);
  const word = pinned ? "Pinned" : "Pin";
  return (
    <button
      aria-label={`${word} ${id}`}
      aria-pressed={pinned}
      title="Old versions are thinned out, unless they are pinned, scored or exported"
      onClick={() => void ask({ kind: "pin", id, pinned: !pinned }).then(setPolicy, showError)}
    >
      <Pin size={14} fill={pinned ? "currentColor" : "none"} /> {word}
    </button>
  );
}

export function DataCell({ policy: { trainedOn, episodes } }: { policy: PolicyDetails }): ReactNode {
  const known = useEpisodesById();
  const used: true[] = [];
  for (const id of episodes) used[known.get(id)?.number ?? -1] = true;
  const ranges = runsOf(used).map(({ start, end }) => (end - start > 1 ? `#${start}–${end - 1}` : `#${start}`));
  return (
    <>
      {counted(trainedOn.episodes, "episode")}, {counted(trainedOn.steps, "step")}
      <small title={ranges.join(", ")}>
        {ranges.slice(0, RANGES_SHOWN).join(", ")}
        {ranges.length > RANGES_SHOWN && ", …"}
      </small>
    </>
  );
}

export function describeFeedback({ feedback }: PolicyDetails): string {
  if (!feedback) return "not recorded";
  const kinds = Object.entries(feedback).filter(([, count]) => count > 0);
  return kinds.map(([kind, count]) => counted(count, kind)).join(", ") || "none";
}
