import { Check, TriangleAlert } from "lucide-react";
import { useMemo, type ReactNode } from "react";
import { counted } from "../../protocol/numbers.ts";
import { judgementsOf, orderOf } from "../../protocol/preferences.ts";
import { nameOfEpisode, useEpisodesById, useStanding } from "../episodes/reviewed.ts";
import { DeedRow } from "../feedback/HistoryPanel.tsx";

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
      {contradictions.map(({ clips, feedback }) => (
        <div key={feedback.join()} className="contradiction" data-testid="contradiction">
          <p>
            These answers about {[...new Set(clips.map(({ episode }) => nameOfEpisode(episode)))].join(", ")} go round
            in a circle. They count as a tie until you undo one.
          </p>
          <ul className="deeds">
            {lines.map(
              (line) =>
                line.kind !== "undo" &&
                feedback.includes(line.id) && <DeedRow key={line.id} line={line} undone={false} />,
            )}
          </ul>
        </div>
      ))}
    </section>
  );
}
