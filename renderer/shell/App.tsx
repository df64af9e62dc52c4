import { useEffect, useLayoutEffect, useRef, useState, type ReactNode } from "react";
import { CompareScreen } from "../compare/CompareScreen.tsx";
import { ConnectScreen } from "../connect/ConnectScreen.tsx";
import { DataScreen } from "../data/DataScreen.tsx";
import { useFileDrop } from "../data/use-file-drop.ts";
import { HomeScreen } from "../home/HomeScreen.tsx";
import { OperateScreen } from "../operate/OperateScreen.tsx";
import { ReviewScreen } from "../review/ReviewScreen.tsx";
import { useHasNoRobot, useIsBlank, useIsBlind, useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { TrainScreen } from "../train/TrainScreen.tsx";
import { Gate } from "./Gate.tsx";
import { Notices } from "./Notices.tsx";
import { needsNoWorkspace, screen, SCREENS, useIsShown, type Screen } from "./screens.ts";
import { TopBar } from "./TopBar.tsx";

/** Made at the first visit, and then only hidden, so that half-finished work is still there on return. */
function Page({ name, children }: { name: Screen; children: ReactNode }): ReactNode {
  const shown = useIsShown(name);
  const [visited, setVisited] = useState(shown);
  const element = useRef<HTMLElement>(null);
  if (shown && !visited) setVisited(true);
  useEffect(() => {
    if (!shown) return;
    document.title = `${SCREENS[name]} - Reins`;
    // Left on a tab, the focus would take Enter and Space for itself.
    element.current?.focus();
  }, [shown, name]);
  return (
    visited && (
      <main ref={element} hidden={!shown} tabIndex={-1} data-screen={name}>
        <h1 className="unseen">{SCREENS[name]}</h1>
        {children}
      </main>
    )
  );
}

export function App(): ReactNode {
  const task = useSession((state) => state.task);
  const isLive = useSession(({ status }) => status !== null);
  const isDragging = useFileDrop();
  const hasNoRobot = useHasNoRobot();
  useEffect(() => {
    if (hasNoRobot && screen.get() === "operate") screen.set("review");
  }, [hasNoRobot]);
  const [isBlank, shown] = [useIsBlank(), useValue(screen)];
  useLayoutEffect(() => {
    if (isBlank && !needsNoWorkspace(shown)) screen.set("home");
  }, [isBlank, shown]);
  const [isBlind, isOnOperate] = [useIsBlind(), useIsShown("operate")];
  // Review and Train would say which version drove an episode.
  useLayoutEffect(() => {
    if (isBlind && !isOnOperate) screen.set("operate");
  }, [isBlind, isOnOperate]);
  return (
    <>
      {task && (
        <div className="app" inert={!isLive}>
          <TopBar task={task} />
          <Page name="operate">
            <OperateScreen task={task} />
          </Page>
          <Page name="review">
            <ReviewScreen />
          </Page>
          <Page name="compare">
            <CompareScreen task={task} />
          </Page>
          <Page name="train">
            <TrainScreen task={task} />
          </Page>
          <Page name="connect">
            <ConnectScreen />
          </Page>
          <Page name="data">
            <DataScreen />
          </Page>
          <Page name="home">
            <HomeScreen />
          </Page>
          {isDragging && (
            <div className="empty drop-veil">
              <h2>Drop to preview an import</h2>
            </div>
          )}
        </div>
      )}
      {!isLive && <Gate />}
      <Notices />
    </>
  );
}
