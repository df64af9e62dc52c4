import { useState, type ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { Jobs } from "./Jobs.tsx";
import { NewJob } from "./NewJob.tsx";
import { Policies } from "./Policies.tsx";

export function TrainScreen({ task }: { task: Task }): ReactNode {
  const [selectedId, select] = useState<string>();
  return (
    <div className="train">
      <NewJob onStarted={select} />
      <Jobs selectedId={selectedId} onSelect={select} />
      <Policies canEvaluate={task.simulator !== undefined} />
    </div>
  );
}
