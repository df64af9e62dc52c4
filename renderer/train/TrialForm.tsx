import { EyeOff, X } from "lucide-react";
import { type ReactNode, useState } from "react";
import { DEFAULT_ROUNDS, TRIAL_LIMITS } from "../../protocol/blind-trials.ts";
import { send, useHasControls, useHasNoRobot, useSession } from "../session/session.ts";
import { Select } from "../shell/Select.tsx";

const ROUNDS = [20, 50, DEFAULT_ROUNDS, 200].map((count) => [`${count}`, `At most ${count} rounds`] as const);

export function TrialForm(): ReactNode {
  const policies = useSession((state) => state.policies);
  const [hasControls, hasNoRobot] = [useHasControls(), useHasNoRobot()];
  const [picked, setPicked] = useState<readonly string[]>([]);
  const [rounds, setRounds] = useState(`${DEFAULT_ROUNDS}`);
  const versions = picked.filter((version) => policies.some(({ id }) => id === version));
  const others = policies
    .toReversed()
    .flatMap(({ id, method }) => (versions.includes(id) ? [] : [[id, `${id} (${method})`] as const]));
  const begin = (): void => {
    send({ type: "pause" });
    send({ type: "beginTrial", plan: { versions, rounds: Number(rounds) } });
    // So that a double click asks once.
    setPicked([]);
  };
  if (hasNoRobot || policies.length < TRIAL_LIMITS.leastVersions) return null;
  return (
    <fieldset className="trial-form" disabled={!hasControls} aria-label="Blind trial">
      <h2>Blind trial</h2>
      <p className="muted">
        Each round runs every version once, in an order that you are not shown, until one is clearly best. A takeover
        counts as a failure. It opens Operate and turns Auto-swap off. Nothing moves until you press Start.
      </p>
      <div className="button-row">
        {versions.map((id) => (
          <button
            key={id}
            aria-label={`Leave ${id} out`}
            onClick={() => setPicked(versions.filter((other) => other !== id))}
          >
            {id} <X size={14} />
          </button>
        ))}
        {versions.length < TRIAL_LIMITS.mostVersions && (
          <Select
            label="Add a version"
            value=""
            options={[["", "Add a version"], ...others]}
            onChange={(id) => id && setPicked([...versions, id])}
          />
        )}
        <Select label="Length" value={rounds} options={ROUNDS} onChange={setRounds} />
        <button disabled={versions.length < TRIAL_LIMITS.leastVersions} onClick={begin}>
          <EyeOff size={14} /> Begin trial
        </button>
      </div>
    </fieldset>
  );
}
