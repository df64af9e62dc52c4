import type { ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { CLOSE_UPS } from "../scene/frame.ts";
import { Alignment } from "./Alignment.tsx";
import { CloseUpView } from "./CloseUpView.tsx";
import { Hints } from "./Hints.tsx";
import { OverviewView } from "./OverviewView.tsx";
import { Readouts } from "./Readouts.tsx";

export function Stage({ task }: { task: Task }): ReactNode {
  const { view } = task;
  return (
    <div className="stage">
      <div className="views">
        {view && <OverviewView />}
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
      <Hints />
    </div>
  );
}
