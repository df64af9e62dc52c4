import { Bot, CircleStop, House, OctagonX, ShieldAlert, Unplug } from "lucide-react";
import type { ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { COMMANDS } from "../input/bindings.ts";
import { runCommand } from "../input/commands.ts";
import logo from "../logo.svg";
import {
  send,
  useHasControls,
  useHasNoRobot,
  useIsBlank,
  useIsBlind,
  useSession,
  useStatus,
} from "../session/session.ts";
import { Key } from "./Key.tsx";
import { LinkHealth } from "./LinkHealth.tsx";
import { screen, useIsShown } from "./screens.ts";
import { isMoving } from "./system-dialog.ts";
import { Tabs } from "./Tabs.tsx";

/** Off the Operate screen, nothing else would say that a script or another window is moving the robot. */
function RobotState(): ReactNode {
  const running = useStatus(isMoving);
  if (useIsShown("operate")) return null;
  return (
    <span className={running ? "chip warning" : "chip"} data-testid="robot-state" role="status">
      {running ? <Bot size={14} /> : <CircleStop size={14} />} {running ? "Robot running" : "Robot stopped"}
    </span>
  );
}

function NoRobot(): ReactNode {
  const away = useStatus((status) => status.away?.url);
  const folder = useSession((state) => state.workspace);
  const enabled = useHasControls();
  if (!away)
    return (
      <span className="chip" data-testid="no-robot" title="The Connect screen connects one">
        <Unplug size={14} /> No robot
      </span>
    );
  return (
    <button
      className="chip warning"
      data-testid="no-robot"
      disabled={!enabled}
      title={`Try ${away} again. Nothing moves until you press Start`}
      onClick={() => send({ type: "openFolder", folder })}
    >
      <Unplug size={14} /> No robot: reconnect
    </button>
  );
}

/** What every screen shares, the emergency stop above all. */
export function TopBar({ task }: { task: Task }): ReactNode {
  const workspace = useSession((state) => state.workspace);
  // A jog moves another robot than the workspace's, which may be hardware.
  const isJogging = useStatus(({ trial }) => trial !== null);
  const simulated = useStatus((status) => (status.trial ? false : status.simulated));
  const hasNoRobot = useHasNoRobot() && !isJogging;
  const [isHome, isBlank, isBlind] = [useIsShown("home"), useIsBlank(), useIsBlind()];
  const stop = (): void => runCommand("estop");
  return (
    <header className="top-bar">
      <span className="brand">
        <img src={logo} alt="" width={26} height={26} /> <span>Reins</span>
      </span>
      <Tabs />
      <button
        className="task-name"
        data-testid="task-name"
        aria-current={isHome && "page"}
        aria-keyshortcuts="Alt+0"
        disabled={isBlind}
        title={`${task.name}\nOpen or create another workspace (Alt+0)`}
        onClick={() => screen.set("home")}
      >
        <House size={14} /> <span>{task.name}</span>
      </button>
      <span className="workspace muted" title={workspace}>
        {!isBlank && [task.description, workspace].filter(Boolean).join(" · ")}
      </span>
      {simulated === true && <span className="chip">Simulator</span>}
      {simulated === false && !hasNoRobot && (
        <span className="chip warning safety-note" data-testid="safety-note">
          <ShieldAlert size={14} /> <span>Reins is not a safety controller. Keep a hardware stop in reach.</span>
        </span>
      )}
      {hasNoRobot ? (
        <NoRobot />
      ) : (
        <>
          <RobotState />
          <LinkHealth />
        </>
      )}
      {/* A pointer stops the robot on the way down; a click with no detail comes from the keyboard. */}
      <button
        className="estop"
        data-testid="estop"
        onPointerDown={stop}
        onClick={({ detail }) => detail === 0 && stop()}
      >
        <OctagonX size={18} /> Emergency stop <Key>{COMMANDS.estop.key}</Key>
      </button>
    </header>
  );
}
