import { Download, Undo2 } from "lucide-react";
import { memo, useState, type ReactNode } from "react";
import type { PolicyInfo } from "../../protocol/messages.ts";
import { COMMANDS } from "../input/bindings.ts";
import { runCommand } from "../input/commands.ts";
import { send, useHasControls, useSession, useStatus } from "../session/session.ts";
import { Key } from "../shell/Key.tsx";
import { Toggle } from "../shell/Toggle.tsx";
import { exportPolicy } from "./export-policy.ts";
import { useReadiness } from "./use-readiness.ts";

const PAGE = 30;
const clock = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });
const compact = new Intl.NumberFormat("en", { notation: "compact" });

type RowProps = { policy: PolicyInfo; role: "In use" | "On trial" | "Next" | null; enabled: boolean };

const PolicyRow = memo(function PolicyRow({ policy, role, enabled }: RowProps): ReactNode {
  const { id, method, model, updates, createdAt, trainedOn } = policy;
  return (
    <li
      aria-current={role === "In use" || role === "On trial"}
      title={`${clock.format(new Date(createdAt))}, from ${trainedOn.episodes} episodes`}
    >
      <strong>{id}</strong>
      <span className="muted">
        {model === "chunked" ? `chunked ${method}` : method} · {compact.format(updates)} updates
      </span>
      {role ? (
        <em>{role}</em>
      ) : (
        <button
          className="quiet"
          aria-label={`Use ${id}`}
          disabled={!enabled}
          onClick={() => send({ type: "usePolicy", id })}
        >
          Use
        </button>
      )}
      <button className="quiet" aria-label={`Export ${id}`} onClick={() => void exportPolicy(id)}>
        <Download size={14} />
      </button>
    </li>
  );
});

function PolicyList({ current, pending }: { current?: string | null; pending?: string | null }): ReactNode {
  const policies = useSession((state) => state.policies);
  const enabled = useHasControls();
  const isOnTrial = useStatus((status) => status.onTrial);
  const [shown, setShown] = useState(PAGE);
  // While the operator aims at a row, new versions wait, so that the row does not slide out from under the pointer.
  const [frozen, setFrozen] = useState<readonly PolicyInfo[] | null>(null);
  const listed = frozen ?? policies;
  if (policies.length === 0) return <p className="muted">No policy yet. Record a few demonstrations to train one.</p>;
  return (
    <ul
      className="versions"
      aria-label="Policy versions"
      onPointerEnter={() => setFrozen(policies)}
      onPointerLeave={() => setFrozen(null)}
    >
      {listed
        .slice(-shown)
        .reverse()
        .map((policy) => (
          <PolicyRow
            key={policy.id}
            policy={policy}
            enabled={enabled}
            role={policy.id === current ? (isOnTrial ? "On trial" : "In use") : policy.id === pending ? "Next" : null}
          />
        ))}
      {listed.length > shown && (
        <li>
          <button className="quiet" onClick={() => setShown(shown * 3)}>
            Show older ({listed.length - shown})
          </button>
        </li>
      )}
    </ul>
  );
}

function ExportButton(): ReactNode {
  const { version } = useReadiness() ?? {};
  return (
    <button data-testid="export" disabled={!version} onClick={() => version && void exportPolicy(version)}>
      <Download size={14} /> Export {version}
    </button>
  );
}

export function PolicyPanel(): ReactNode {
  const current = useStatus((status) => status.policy);
  const pending = useStatus((status) => status.pendingPolicy);
  const previous = useStatus((status) => status.previousPolicy);
  const autoSwap = useStatus((status) => status.autoSwap);
  const cameBackFor = useStatus((status) => status.cameBackFor);
  const explore = useStatus((status) => status.explore);
  const nudge = useStatus((status) => status.nudge ?? false);
  const enabled = useHasControls();
  return (
    <section className="panel policy-panel">
      <header>
        <h2>
          Policy <span data-testid="policy">{current ?? "none"}</span>
        </h2>
        <Toggle
          on={autoSwap}
          help="Let each new version drive on trial. The best comes back if it does worse"
          onChange={(on) => send({ type: "configure", autoSwap: on })}
        >
          Auto-swap
        </Toggle>
        <Toggle
          on={explore}
          help="Add exploration noise to the policy's actions"
          onChange={(on) => send({ type: "configure", explore: on })}
        >
          Explore
        </Toggle>
      </header>
      <div className="button-row">
        <button data-testid="roll-back" disabled={!enabled || !previous} onClick={() => runCommand("rollBack")}>
          <Undo2 size={14} /> {previous ? `Back to ${previous}` : "Roll back"} <Key>{COMMANDS.rollBack.key}</Key>
        </button>
        <ExportButton />
      </div>
      <div>
        <Toggle
          on={nudge}
          help="Add your keys to the policy's action, in place of taking over. Space still takes over"
          onChange={(on) => send({ type: "configure", nudge: on })}
        >
          Nudge, instead of taking over
        </Toggle>
      </div>
      {cameBackFor && (
        <p className="muted" role="status" data-testid="came-back">
          {cameBackFor} did worse, so {current} is back.
        </p>
      )}
      <PolicyList current={current} pending={pending} />
    </section>
  );
}
