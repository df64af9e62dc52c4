import type { ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { LiveCameras } from "../cameras/Cameras.tsx";
import { CloseUpView } from "../scene/CloseUpView.tsx";
import { CLOSE_UPS, HOME_ORBIT } from "../scene/frame.ts";
import { createCamera, OverviewView } from "../scene/OverviewView.tsx";
import { useIsBlind, useSession, useStatus } from "../session/session.ts";
import { Alignment } from "./Alignment.tsx";
import { DoubtGauge } from "./DoubtGauge.tsx";
import { Hints } from "./Hints.tsx";
import { PlanStrip } from "./PlanStrip.tsx";
import { Readouts } from "./Readouts.tsx";

const camera = createCamera(HOME_ORBIT);

function LiveOverview(): ReactNode {
  const hasScene = useSession(({ shapes }) => shapes.length > 0);
  const shadow = useStatus((status) => status.shadow);
  return (
    <OverviewView scene="live" camera={camera} withKeys>
      {!hasScene && <p className="view-note">Waiting for the robot's shapes.</p>}
      <p className="legend">
        <span className="policy">Policy proposes</span>
        <span className="operator">Operator does</span>
        {shadow && <span className="label">Shadow {shadow}</span>}
      </p>
    </OverviewView>
  );
}

export function Stage({ task }: { task: Task }): ReactNode {
  const { view } = task;
  const isBlind = useIsBlind();
  return (
    <div className="stage">
      <div className="views">
        {(view ?? task.urdf) && <LiveOverview />}
        {task.cameras?.length ? <LiveCameras task={task} /> : null}
        {view?.tool && view.target ? (
          <div className="close-ups">
            {CLOSE_UPS.map((name) => (
              <CloseUpView key={name} view={name} />
            ))}
            <Alignment tool={view.tool} target={view.target} />
          </div>
        ) : (
          <Readouts task={task} />
        )}
      </div>
      <PlanStrip task={task} />
      {!isBlind && <DoubtGauge />}
      <Hints />
    </div>
  );
}
