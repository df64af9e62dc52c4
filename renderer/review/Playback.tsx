import { useEffect, useLayoutEffect, useMemo, type ReactNode } from "react";
import type { Replay } from "../../protocol/queries.ts";
import type { Verdict } from "../../protocol/verdicts.ts";
import { useShortcuts } from "../input/shortcuts.ts";
import { ClipStage } from "../playback/ClipStage.tsx";
import { playerShortcuts } from "../playback/player.ts";
import { Transport } from "../playback/Transport.tsx";
import { REPLAY_ORBIT } from "../scene/frame.ts";
import { createCamera } from "../scene/OverviewView.tsx";
import { useValue } from "../session/store.ts";
import { useIsShown } from "../shell/screens.ts";
import { draft, jumpToTakeover, player } from "./review-state.ts";
import { redrawnOf } from "./draft.ts";
import { Timeline } from "./Timeline.tsx";

const camera = createCamera(REPLAY_ORBIT);

type Props = { replay: Replay; verdict: Verdict };

export function Playback({ replay, verdict }: Props): ReactNode {
  const { id, steps, task } = replay;
  const present = useValue(draft);
  const isShown = useIsShown("review");
  const footage = useMemo(() => ({ replay, span: { start: 0, end: replay.steps.length } }), [replay]);
  const redrawn = useMemo(() => {
    const { start = 0, end = 0 } = present?.drawn ?? {};
    const saved = redrawnOf(verdict.labels, steps.length);
    return saved.map((action, step) => (start <= step && step < end ? present?.actions[step] : action));
  }, [verdict.labels, steps.length, present]);

  useLayoutEffect(() => player.load(steps.length, task.rate), [id, steps.length, task.rate]);
  useEffect(() => () => player.pause(), [isShown]);
  useShortcuts(isShown && !present, { ...playerShortcuts(player), j: () => jumpToTakeover(replay) });

  return (
    <>
      <ClipStage
        scene="review"
        footage={footage}
        player={player}
        camera={camera}
        labels={redrawn}
        withKeys={present !== null}
      />
      <Transport player={player} playKey={present ? "P" : "Space"}>
        <p className="legend">
          <span className="done">Done</span>
          <span className="policy">Proposed</span>
          <span className="thick">Redrawn</span>
        </p>
      </Transport>
      <Timeline replay={replay} verdict={verdict} redrawn={redrawn} />
    </>
  );
}
