import { useState, type ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { UNDO_SHORTCUTS } from "../feedback/give.ts";
import { HistoryPanel } from "../feedback/HistoryPanel.tsx";
import { useShortcuts } from "../input/shortcuts.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { useIsShown } from "../shell/screens.ts";
import { Contradictions } from "./Contradictions.tsx";
import { PairView } from "./PairView.tsx";
import { RankingView } from "./RankingView.tsx";

export function CompareScreen({ task }: { task: Task }): ReactNode {
  const isShown = useIsShown("compare");
  const [isRanking, setRanking] = useState(false);
  useShortcuts(isShown, { ...UNDO_SHORTCUTS, p: () => setRanking(false), r: () => setRanking(true) });
  return (
    <div className="compare">
      <section className="panel">
        <header>
          <h2>{isRanking ? "Put whole episodes in order" : "Which clip does the task better?"}</h2>
          <p className="muted" title={task.description}>
            {task.description}
          </p>
          <div className="segments" role="group" aria-label="How to compare">
            <KeyButton shortcut="P" aria-pressed={!isRanking} onClick={() => setRanking(false)}>
              Pairs
            </KeyButton>
            <KeyButton shortcut="R" aria-pressed={isRanking} onClick={() => setRanking(true)}>
              Ranking
            </KeyButton>
          </div>
        </header>
        {isRanking ? <RankingView active={isShown} /> : <PairView active={isShown} />}
      </section>
      <div className="side">
        {/* Ordering thousands of answers anew after each episode could silence a window that is driving. */}
        {isShown && <Contradictions />}
        <HistoryPanel />
      </div>
    </div>
  );
}
