import type { ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { useStatus } from "../session/session.ts";
import { describeDriver } from "./driver.ts";
import { DriverBanner } from "./DriverBanner.tsx";
import { KeyMap } from "./KeyMap.tsx";
import { LearnerPanel } from "./LearnerPanel.tsx";
import { PolicyPanel } from "./PolicyPanel.tsx";
import { PracticePanel } from "./PracticePanel.tsx";
import { ProgressPanel } from "./ProgressPanel.tsx";
import { RobotPanel } from "./RobotPanel.tsx";
import { Stage } from "./Stage.tsx";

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
  return (
    <div className="operate">
      <DriverTone>
        <DriverBanner task={task} />
        <Stage task={task} />
      </DriverTone>
      <KeyMap />
      <div className="side">
        <RobotPanel />
        <PracticePanel />
        <ProgressPanel />
        <LearnerPanel />
        <PolicyPanel />
      </div>
    </div>
  );
}
