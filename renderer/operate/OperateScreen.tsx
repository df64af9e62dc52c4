import type { ReactNode } from "react";
import { guessWarnings } from "../../protocol/guesses.ts";
import type { Task } from "../../protocol/task.ts";
import { send, useHasNoRobot, useIsBlind, useStatus } from "../session/session.ts";
import { Guesses } from "../shell/Guesses.tsx";
import { describeDriver } from "./driver.ts";
import { DriverBanner } from "./DriverBanner.tsx";
import { KeyMap } from "./KeyMap.tsx";
import { LearnerPanel } from "./LearnerPanel.tsx";
import { PolicyPanel } from "./PolicyPanel.tsx";
import { PracticePanel } from "./PracticePanel.tsx";
import { ProgressPanel } from "./ProgressPanel.tsx";
import { RobotPanel } from "./RobotPanel.tsx";
import { Stage } from "./Stage.tsx";
import { RunningTrial, TrialResult } from "./TrialPanel.tsx";

/** Colours everything inside by who drives, without rendering any of it again. */
function DriverTone({ children }: { children: ReactNode }): ReactNode {
  const tone = useStatus((status) => describeDriver(status).tone);
  return (
    <div className="cockpit" data-tone={tone}>
      {children}
    </div>
  );
}

export function OperateScreen({ task }: { task: Task }): ReactNode {
  const hasGuesses = !useHasNoRobot() && guessWarnings(task).length > 0;
  const isBlind = useIsBlind();
  return (
    <div className="operate">
      <DriverTone>
        <DriverBanner task={task} hasGuesses={hasGuesses} />
        {hasGuesses ? (
          <Guesses task={task} onConfirm={() => send({ type: "confirmGuesses" })}>
            <p className="muted">You can change them on the Connect screen.</p>
          </Guesses>
        ) : (
          <Stage task={task} />
        )}
      </DriverTone>
      <KeyMap />
      <div className="side">
        <RobotPanel />
        {isBlind ? (
          <RunningTrial />
        ) : (
          <>
            <TrialResult />
            <PracticePanel />
            <ProgressPanel />
            <LearnerPanel />
            <PolicyPanel />
          </>
        )}
      </div>
    </div>
  );
}
