import { useState, type ReactNode } from "react";
import type { GuardStatus } from "../../protocol/messages.ts";
import { ask, isRunning, send, showError, useHasControls, useSession, useStatus } from "../session/session.ts";
import { Select } from "../shell/Select.tsx";
import { StartButton } from "../shell/StartButton.tsx";
import { Toggle } from "../shell/Toggle.tsx";
import { LogEstimate } from "../train/LogEstimate.tsx";
import { Instruction } from "./Instruction.tsx";
import { OperatorName } from "./OperatorName.tsx";

const SPEEDS = [0.1, 0.25, 0.5, 0.75, 1];
const VERSIONS_OFFERED = 50;
const RUNNER_MODES = { held: "Holding", alone: "Driving by itself", station: "Following this station" };

function useVersions(): (readonly [string, string])[] {
  const policies = useSession((state) => state.policies);
  return policies
    .slice(-VERSIONS_OFFERED)
    .reverse()
    .map(({ id, method }) => [id, `${id} ${method}`]);
}

function Runner({ guard: { url, state } }: { guard: GuardStatus }): ReactNode {
  const versions = useVersions();
  const [chosen, setChosen] = useState<string>();
  const onboard = useStatus((status) => status.onboard);
  const running = useStatus(isRunning);
  const id = chosen ?? versions[0]?.[0];
  if (!state)
    return (
      <p className="bad">The runner at {url} cannot be reached. It holds the robot unless it was driving by itself.</p>
    );
  const roles = [
    ["Runs", state.policy],
    ["Next episode", state.pending],
  ] as const;
  return (
    <div className="runner" data-testid="runner">
      <h3>
        Deploy <span className="muted">{RUNNER_MODES[state.mode]}</span>
      </h3>
      {!state.policy && <p className="muted">The runner has no policy yet.</p>}
      {roles.map(
        ([role, version]) =>
          version && (
            <p key={role} title={`SHA-256 ${version.sha256}`}>
              {role} <strong>{version.id}</strong>{" "}
              <span className="muted">checked, hash {version.sha256.slice(0, 12)}</span>
            </p>
          ),
      )}
      <div className="button-row">
        {id && <Select label="Version to send" value={id} options={versions} onChange={setChosen} />}
        <button disabled={!id} onClick={() => id && send({ type: "deploy", id })}>
          Send
        </button>
        <button disabled={!state.previous} onClick={() => send({ type: "rollBackRunner" })}>
          {state.previous ? `Back to ${state.previous.id}` : "Roll back"}
        </button>
      </div>
      {id && <LogEstimate id={id} />}
      <div className="button-row">
        <Toggle
          on={onboard}
          help="The policy on the robot drives, and not this station's"
          onChange={(on) => send({ type: "useOnboard", onboard: on })}
        >
          Its policy drives
        </Toggle>
        <StartButton
          disabled={!state.policy || running || state.mode === "alone"}
          title="The robot starts moving now, and goes on when this app closes"
          onClick={() => send({ type: "runAlone" })}
        >
          Start it, and leave it running
        </StartButton>
      </div>
    </div>
  );
}

function Detector(): ReactNode {
  const detector = useStatus((status) => status.detector);
  const [training, setTraining] = useState(false);
  const train = (): void => {
    setTraining(true);
    ask({ kind: "trainDetector" })
      .then(() => send({ type: "configure", detect: true }), showError)
      .finally(() => setTraining(false));
  };
  return (
    <div className="button-row">
      <Toggle
        on={Boolean(detector)}
        help="It ends episodes. Your key overrules it for 3 s"
        onChange={(detect) => send({ type: "configure", detect })}
      >
        Detect success {detector && <span className="muted">{detector}</span>}
      </Toggle>
      <button
        disabled={training}
        title="From the episodes that you ended with the success key, or marked good"
        onClick={train}
      >
        {training ? "Training…" : "Train detector"}
      </button>
    </div>
  );
}

/** Open at first on hardware, where the speed must be seen. */
export function RobotPanel(): ReactNode {
  const status = useStatus((whole) => whole);
  const versions = useVersions();
  const enabled = useHasControls();
  if (!status) return null;
  const { speed, shadow, guard, simulated, operatorName } = status;
  const speeds = [...new Set([...SPEEDS, speed])].map(
    (share) => [`${share}`, `${Math.round(100 * share)}% of the limits`] as const,
  );
  return (
    <details className="panel robot-panel" open={!simulated}>
      <summary>
        Robot{" "}
        <span className={speed < 1 ? "warning" : "muted"}>
          {Math.round(100 * speed)}% speed{shadow && `, ${shadow} in shadow`}
          {operatorName && `, with ${operatorName}`}
        </span>
      </summary>
      <fieldset disabled={!enabled} aria-label="Robot">
        <div className="button-row">
          <Select
            label="Speed"
            value={`${speed}`}
            options={speeds}
            onChange={(share) => send({ type: "configure", speed: Number(share) })}
          />
          <Select
            label="Shadow: a version whose actions are shown and never sent"
            value={shadow ?? ""}
            options={[["", "No shadow"], ...versions.map(([id]) => [id, `Shadow ${id}`] as const)]}
            onChange={(id) => send({ type: "shadow", id: id || null })}
          />
        </div>
        <OperatorName />
        <Instruction />
        <Detector />
        {guard && <Runner guard={guard} />}
      </fieldset>
    </details>
  );
}
