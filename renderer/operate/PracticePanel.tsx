import { Repeat } from "lucide-react";
import { type ReactNode, useState } from "react";
import { counted } from "../../protocol/numbers.ts";
import { type PracticeStatus, RECENT_EPISODES } from "../../protocol/practice.ts";
import { isRunning, send, useHasControls, useStatus } from "../session/session.ts";
import { Select } from "../shell/Select.tsx";
import { StartButton } from "../shell/StartButton.tsx";
import { percent } from "../shell/words.ts";

const BUDGETS = [5, 15, 30, 60, 120, 480].map((minutes) => [`${minutes}`, `For ${minutes} min`] as const);
const GOALS = [
  ["", "No goal"] as const,
  ...[0.8, 0.9, 1].map((share) => [`${share}`, `Or until ${percent(share)}`] as const),
];
const ENDINGS = { budget: "Budget spent", goal: "Goal reached", stopped: "Stopped" };

function describe({ ended, minutesUsed, minutes, episodes }: PracticeStatus): string {
  return `${ended ? ENDINGS[ended] : "Practising"}: ${minutesUsed.toFixed(1)} of ${minutes} min, ${counted(episodes, "episode")}`;
}

export function PracticePanel(): ReactNode {
  const status = useStatus((whole) => whole);
  const hasControls = useHasControls();
  const [minutes, setMinutes] = useState("30");
  const [until, setUntil] = useState("");
  const [confirmed, setConfirmed] = useState(false);
  if (!status) return null;
  const { practice, simulated, learner } = status;
  const begin = (): void => {
    send({ type: "practise", plan: { minutes: Number(minutes), until: until ? Number(until) : undefined }, confirmed });
    setConfirmed(false);
  };
  return (
    <details className="panel robot-panel" data-testid="practice">
      <summary>
        Practice <span className="muted">{practice && describe(practice)}</span>
      </summary>
      <fieldset disabled={!hasControls || isRunning(status)} aria-label="Practice">
        <p className="muted">
          The robot explores and resets by itself while {learner.method} learns. You can take over at any time. Keep
          this window in front, or it holds.
        </p>
        <div className="button-row">
          <Select label="Budget" value={minutes} options={BUDGETS} onChange={setMinutes} />
          <Select
            label={`Goal, over the last ${RECENT_EPISODES} episodes`}
            value={until}
            options={GOALS}
            onChange={setUntil}
          />
        </div>
        {!simulated && (
          <label>
            <input
              type="checkbox"
              checked={confirmed}
              onChange={({ currentTarget }) => setConfirmed(currentTarget.checked)}
            />{" "}
            This robot may explore, change policy and reset with nobody at the controls
          </label>
        )}
        <div className="button-row">
          <StartButton disabled={!simulated && !confirmed} onClick={begin}>
            <Repeat size={14} /> Start practice
          </StartButton>
          {practice && practice.successRate !== null && <span>{percent(practice.successRate)} succeed</span>}
        </div>
      </fieldset>
    </details>
  );
}
