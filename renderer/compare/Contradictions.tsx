import { Check, TriangleAlert } from "lucide-react";
import { useMemo, type ReactNode } from "react";
import type { Feedback } from "../../protocol/feedback.ts";
import { counted } from "../../protocol/numbers.ts";
import { type Contradiction, judgementsOf, orderOf } from "../../protocol/preferences.ts";
import { nameOfEpisode, useEpisodesById, useStanding } from "../episodes/reviewed.ts";
import { DeedRow } from "../feedback/HistoryPanel.tsx";

/** Of circles, and of the answers in each. Thousands of answers can form one circle. */
const MOST_SHOWN = 30;

export function Contradictions(): ReactNode {
  const lines = useStanding();
  const episodes = useEpisodesById();
  const { rated, contradictions } = useMemo(() => {
    const stepsOf = (id: string): number | undefined => {
      const episode = episodes.get(id);
      return episode?.outcome === "discard" ? undefined : episode?.steps;
    };
    return orderOf(judgementsOf(lines, stepsOf));
  }, [lines, episodes]);
  const given = (kind: string): string =>
    counted(lines.filter((line) => line.kind === kind && !("choice" in line && line.choice === "skip")).length, kind);

  return (
    <section className="panel contradictions">
      <header>
        <h2>Contradictions</h2>
        <span className={contradictions.length > 0 ? "warning" : "good"} role="status">
          {contradictions.length > 0 ? <TriangleAlert size={14} /> : <Check size={14} />}{" "}
          {contradictions.length || "None"}
        </span>
      </header>
      <p className="muted" data-testid="tally">
        {given("comparison")} and {given("ranking")} place {counted(rated.length, "clip")}.
      </p>
      {contradictions.slice(-MOST_SHOWN).map((circle) => (
        <Circle key={circle.feedback[0]} circle={circle} lines={lines} />
      ))}
    </section>
  );
}

function Circle({ circle, lines }: { circle: Contradiction; lines: readonly Feedback[] }): ReactNode {
  const names = [...new Set(circle.clips.map(({ episode }) => episode))].map(nameOfEpisode);
  const shown = new Set(circle.feedback.slice(-MOST_SHOWN));
  const older = circle.feedback.length - shown.size;
  return (
    <div className="contradiction" data-testid="contradiction">
      <p>
        These answers about {names.slice(0, MOST_SHOWN).join(", ")}
        {names.length > MOST_SHOWN && " and others"} go round in a circle. They count as a tie until you undo one.
      </p>
      <ul className="deeds">
        {lines.flatMap((line) =>
          line.kind !== "undo" && shown.has(line.id) ? [<DeedRow key={line.id} line={line} undone={false} />] : [],
        )}
      </ul>
      {older > 0 && <p className="muted">The History lists the {counted(older, "older answer")}.</p>}
    </div>
  );
}
