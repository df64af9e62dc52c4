import { TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import type { TaskChange } from "../../protocol/connect.ts";
import { counted } from "../../protocol/numbers.ts";
import { folderName } from "../shell/words.ts";

export function offersAnew({ restart, leftOut, policies }: TaskChange): boolean {
  return restart !== null || (policies > 0 && leftOut.length > 0);
}

type Props = { change: TaskChange; anew: boolean; onAnew: (anew: boolean) => void };

/** What saving will do, said before it is done. */
export function ChangeSummary({ change, anew, onAnew }: Props): ReactNode {
  const { kind, workspace, episodes, leftOut, policies, unfit, restart } = change;
  const losses = [
    ...leftOut.map(
      ({ count, reason }) => `Training will leave out ${count} of ${counted(episodes, "episode")}: ${reason}.`,
    ),
    ...unfit.map(
      ({ count, reason }) => `${count} of ${counted(policies, "policy version")} will not drive: ${reason}.`,
    ),
    ...(restart ? [`Training cannot go on from ${restart.policy}: ${restart.reason}.`] : []),
  ];
  const name = <strong title={workspace}>{folderName(workspace)}</strong>;
  return (
    <div className="change-summary" data-testid="change">
      {kind === "new" && <p className="muted">Saving makes the workspace {name}.</p>}
      {kind === "same" && <p className="muted">The task of {name} stays as it is.</p>}
      {kind === "changed" && (
        <p className="muted">
          Saving changes the task of {name}.{" "}
          {losses.length > 0
            ? "Nothing is deleted, and changing it back brings all of it back."
            : "Training keeps every episode."}
        </p>
      )}
      {losses.map((text) => (
        <p key={text} className="warning">
          <TriangleAlert size={14} /> {text}
        </p>
      ))}
      {offersAnew(change) && (
        <label className="tick">
          <input type="checkbox" checked={anew} onChange={({ target }) => onAnew(target.checked)} />
          Train anew, from the episodes that fit
        </label>
      )}
    </div>
  );
}
