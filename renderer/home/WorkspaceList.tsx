import type { ReactNode } from "react";
import type { WorkspaceEntry } from "../../protocol/home.ts";
import { counted } from "../../protocol/numbers.ts";
import { send, useHasNoRobot, useSession } from "../session/session.ts";
import { screen } from "../shell/screens.ts";
import { folderName, moment } from "../shell/words.ts";

function WorkspaceRow({ entry }: { entry: WorkspaceEntry }): ReactNode {
  const { folder, task, problem, episodes, policies, robot, simulated, openedAt } = entry;
  const isOpen = useSession(({ workspace }) => workspace === folder);
  const hasNoRobot = useHasNoRobot();
  const name = folderName(folder);
  const facts = [
    task !== name && task,
    robot ?? (simulated ? "Simulator" : "No robot"),
    counted(episodes, "episode"),
    counted(policies, "policy version"),
    openedAt && `opened ${moment(openedAt)}`,
  ];
  return (
    <li aria-current={isOpen} title={folder}>
      <p>
        <strong>{name}</strong>
        <span className={problem ? "bad" : "muted"}>{problem ?? facts.filter(Boolean).join(" · ")}</span>
      </p>
      {robot && !isOpen && (
        <button
          aria-label={`Review ${name} without its robot`}
          onClick={() => send({ type: "openFolder", folder, withoutRobot: true })}
        >
          Review without its robot
        </button>
      )}
      {isOpen ? (
        <button onClick={() => screen.set(hasNoRobot ? "review" : "operate")}>Back to it</button>
      ) : (
        <button aria-label={`Open ${name}`} disabled={!task} onClick={() => send({ type: "openFolder", folder })}>
          Open
        </button>
      )}
    </li>
  );
}

export function WorkspaceList({ workspaces }: { workspaces: readonly WorkspaceEntry[] }): ReactNode {
  if (workspaces.length === 0)
    return (
      <p className="empty">
        A workspace holds one task, with its episodes and policies. Set up your robot, or try a built-in task.
      </p>
    );
  return (
    <ul className="home-list" aria-label="Workspaces, the last opened first">
      {workspaces.map((entry) => (
        <WorkspaceRow key={entry.folder} entry={entry} />
      ))}
    </ul>
  );
}
