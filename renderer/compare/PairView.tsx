import { Dices, Scale, Undo2 } from "lucide-react";
import { useEffect, type ReactNode } from "react";
import { useEpisodesById } from "../episodes/reviewed.ts";
import { useShortcuts } from "../input/shortcuts.ts";
import { OUTCOMES } from "../operate/progress.ts";
import { ClipStage } from "../playback/ClipStage.tsx";
import { Player, playerShortcuts } from "../playback/player.ts";
import { Scrubber, Transport } from "../playback/Transport.tsx";
import { REPLAY_ORBIT } from "../scene/frame.ts";
import { createCamera } from "../scene/OverviewView.tsx";
import { useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { stepsOf } from "../shell/words.ts";
import { answer, pairs, refreshPair, type Question } from "./pairs.ts";

const ANSWERS = [
  ["left", "Left is better", "a"],
  ["tie", "Tie", "t"],
  ["skip", "Skip", "s"],
  ["right", "Right is better", "d"],
] as const;

const player = new Player({ loops: true });
const camera = createCamera(REPLAY_ORBIT);

function Side({ side, question }: { side: "left" | "right"; question: Question }): ReactNode {
  const footage = question[side];
  const episode = useEpisodesById().get(footage.replay.id);
  const reachesEnd = footage.span.end >= footage.replay.steps.length;
  return (
    <div
      className="clip"
      role="group"
      aria-label={`The ${side} clip`}
      data-testid={`clip-${side}`}
      data-episode={footage.replay.id}
    >
      <p>
        <strong>#{episode?.number}</strong> <span className="muted">{stepsOf(footage.span)}</span>
        {episode && reachesEnd && <span className="chip">Ends: {OUTCOMES[episode.outcome]}</span>}
      </p>
      <ClipStage
        scene={side}
        footage={footage}
        sameScaleAs={question[side === "left" ? "right" : "left"]}
        player={player}
        camera={camera}
      />
    </div>
  );
}

function Provenance({ question: { pair, isAskedAgain } }: { question: Question }): ReactNode {
  const [Icon, text] = isAskedAgain
    ? [Undo2, "You undid your answer to this pair."]
    : pair.chosenBy
      ? [Scale, `Chosen because the reward ensemble of ${pair.chosenBy} disagrees on it.`]
      : [Dices, "Drawn at random: no reward has been learned yet."];
  return (
    <p className="muted provenance" data-testid="chosen-by">
      <Icon size={14} /> {text}
    </p>
  );
}

export function PairView({ active }: { active: boolean }): ReactNode {
  const { question, error, isBusy } = useValue(pairs);
  const episodeCount = useSession(({ episodes }) => episodes.length);
  useEffect(() => {
    if (active) refreshPair();
  }, [active, episodeCount]);
  useEffect(() => {
    if (!question || !active) return;
    const { span, replay } = question.left;
    player.load(span.end - span.start, replay.task.rate, !matchMedia("(prefers-reduced-motion: reduce)").matches);
    return () => player.pause();
  }, [question, active]);
  useShortcuts(active, {
    ...playerShortcuts(player),
    ...Object.fromEntries(ANSWERS.map(([choice, , key]) => [key, () => void answer(choice)])),
  });

  if (!question) {
    return (
      <div className="empty" role="status">
        <p className={error ? "bad" : undefined}>
          {isBusy
            ? "Choosing a pair…"
            : (error ?? "There are no two clips left to compare. Record more episodes on the Operate screen.")}
        </p>
        {error && <button onClick={refreshPair}>Try again</button>}
      </div>
    );
  }
  return (
    <div className="pair" data-testid="pair" aria-busy={isBusy}>
      <div className="clips">
        <Side side="left" question={question} />
        <Side side="right" question={question} />
      </div>
      <Scrubber player={player} />
      <Transport player={player}>
        <Provenance question={question} />
      </Transport>
      <div className="answer-row" role="group" aria-label="Which clip does the task better?">
        {ANSWERS.map(([choice, text, key]) => (
          <KeyButton
            key={choice}
            className={choice === "left" || choice === "right" ? "primary" : undefined}
            shortcut={key.toUpperCase()}
            onClick={() => void answer(choice)}
          >
            {text}
          </KeyButton>
        ))}
      </div>
    </div>
  );
}
