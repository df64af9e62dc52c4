import { Bot, CircleHelp, Hand, OctagonPause, Pause, Play, RotateCcw, ScrollText, CircleStop } from "lucide-react";
import type { ReactNode } from "react";
import type { Task } from "../../protocol/task.ts";
import { COMMANDS } from "../input/bindings.ts";
import { isRunning, send, tickReadout, useHasControls, useSession, useStatus } from "../session/session.ts";
import { useStore } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { StartButton } from "../shell/StartButton.tsx";
import { describeDriver } from "./driver.ts";
import { describeOutcome } from "./progress.ts";

const ICONS = {
  policy: Bot,
  human: Hand,
  scripted: ScrollText,
  asking: CircleHelp,
  held: OctagonPause,
  stopped: CircleStop,
  resetting: RotateCcw,
};

function EpisodeClock({ task }: { task: Task }): ReactNode {
  const index = useStore(tickReadout, (tick) => tick?.index);
  const last = useSession(({ episodes }) => episodes.at(-1));
  if (index === undefined && !last) return null;
  return (
    <div className="episode-clock">
      {index !== undefined && (
        <>
          <strong>
            Episode {(last?.number ?? 0) + 1} <span>{((task.horizon - index) / task.rate).toFixed(0)} s left</span>
          </strong>
          <progress value={index + 1} max={task.horizon} aria-label="Episode time used" />
        </>
      )}
      {last && <span data-testid="last-outcome">Last: {describeOutcome(last)}</span>}
    </div>
  );
}

const pause = (): void => send({ type: "pause" });

function MainButton({ hasGuesses }: { hasGuesses: boolean }): ReactNode {
  const running = useStatus(isRunning);
  const asking = useStatus(({ mode }) => mode === "asking");
  const hasRobot = useStatus(({ link }) => link.url !== "");
  const hasControls = useHasControls();
  if (hasRobot === false) return null;
  if (!hasControls) {
    return (
      <button
        className="main-button"
        onClick={() => send({ type: "claim", force: true })}
        title="The robot holds until you start it"
      >
        <Hand size={16} /> Take the controls
      </button>
    );
  }
  if (hasGuesses) return null;
  if (asking) {
    return (
      <div className="answers">
        <StartButton className="main-button" data-testid="start-pause" onClick={() => send({ type: "start" })}>
          <Play size={16} /> Carry on <Key>{COMMANDS.startPause.key}</Key>
        </StartButton>
        <button className="main-button" onClick={pause}>
          <Pause size={16} /> Pause <Key>{COMMANDS.pauseStart.key}</Key>
        </button>
      </div>
    );
  }
  // Two elements, so that a press which began on Pause is not finished on Start when the robot holds meanwhile.
  return running ? (
    <button key="pause" className="main-button" data-testid="start-pause" onClick={pause}>
      <Pause size={16} /> Pause <Key>{COMMANDS.startPause.key}</Key>
    </button>
  ) : (
    <StartButton className="main-button" data-testid="start-pause" onClick={() => send({ type: "start" })}>
      <Play size={16} /> Start <Key>{COMMANDS.startPause.key}</Key>
    </StartButton>
  );
}

export function DriverBanner({ task, hasGuesses }: { task: Task; hasGuesses: boolean }): ReactNode {
  const status = useStatus((whole) => whole);
  const { tone, title, advice } = status
    ? describeDriver(status, hasGuesses)
    : { tone: "stopped" as const, title: "No status", advice: "" };
  const isNudged = useStore(tickReadout, (tick) => tick?.step.nudged === true) && status?.mode === "policy";
  const Icon = ICONS[isNudged ? "human" : tone];
  return (
    <section className="banner" data-testid="driver" data-mode={status?.mode} data-seat={status?.seat}>
      <Icon size={44} strokeWidth={2.2} />
      <div className="banner-text" role="status">
        <h2>{isNudged ? "Nudging the policy" : title}</h2>
        <p data-testid="advice" title={advice}>
          {advice}
        </p>
      </div>
      {tone !== "held" && <EpisodeClock task={task} />}
      <MainButton hasGuesses={hasGuesses} />
    </section>
  );
}
