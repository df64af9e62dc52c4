import { TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import type { LearnerStatus, MethodInfo } from "../../protocol/messages.ts";
import { counted } from "../../protocol/numbers.ts";
import { send, useHasControls, useSession, useStatus } from "../session/session.ts";
import { Select } from "../shell/Select.tsx";
import { Toggle } from "../shell/Toggle.tsx";

const STATES: Record<LearnerStatus["state"], string> = {
  starting: "Starting",
  waiting: "Waiting",
  training: "Training",
  off: "Off",
  failed: "Failed",
};

function RemoteLearner({
  method,
  url,
  stations,
  unsent,
}: NonNullable<LearnerStatus["remote"]> & { method?: string }): ReactNode {
  const where =
    stations === null
      ? `At ${new URL(url).host}`
      : `${method} at ${new URL(url).host}, for ${counted(stations, "station")}`;
  return (
    <p data-testid="remote-learner">
      {where}
      {unsent > 0 && (
        <span className={stations === null ? "warning" : "muted"}> · {counted(unsent, "episode")} to send</span>
      )}
    </p>
  );
}

const isFolded = ({ offline, needs }: MethodInfo): boolean =>
  offline || needs.includes("practice") || needs.includes("teacher");

const canPlan = (methods: readonly MethodInfo[], method: string | undefined): boolean =>
  methods.some(({ name, models }) => name === method && models.includes("chunked"));

function ChunkedToggle(): ReactNode {
  const methods = useSession((state) => state.methods);
  const isOffered = useStatus(({ learner }) => !learner.remote && canPlan(methods, learner.method));
  const isChunked = useStatus(({ learner }) => learner.model === "chunked");
  if (!isOffered && !isChunked) return null;
  return (
    <Toggle
      on={isChunked}
      help="Learn a policy that plans several ticks from a short history. It suits people's demos, and trains for longer"
      onChange={(on) => send({ type: "configure", model: on ? "chunked" : "mlp" })}
    >
      Chunked
    </Toggle>
  );
}

function MethodChoice(): ReactNode {
  const methods = useSession((state) => state.methods);
  const chosen = useStatus(({ learner }) => learner.method);
  const isChunked = useStatus(({ learner }) => learner.model === "chunked");
  const enabled = useHasControls();
  const remote = useStatus(({ learner }) => learner.remote);
  if (remote) return <RemoteLearner method={chosen} {...remote} />;
  const choose = (method: string): void =>
    send({ type: "configure", method, ...(isChunked && !canPlan(methods, method) && { model: "mlp" }) });
  const folded = methods.filter(isFolded).map(({ name, summary }) => [name, name, summary] as const);
  return (
    <div className="segments" role="group" aria-label="Method">
      {methods
        .filter((method) => !isFolded(method) || method.name === chosen)
        .map(({ name, summary, needs }) => (
          <button
            key={name}
            aria-pressed={name === chosen}
            disabled={!enabled}
            title={`${summary}\nLearns from: ${needs.join(", ")}`}
            onClick={() => name !== chosen && choose(name)}
          >
            {name}
          </button>
        ))}
      {enabled && (
        <Select
          label="Methods for logs and for practice"
          value=""
          options={[["", "More"], ...folded]}
          onChange={choose}
        />
      )}
    </div>
  );
}

function LearnerState(): ReactNode {
  const learner = useStatus((status) => status.learner);
  const enabled = useHasControls();
  if (!learner) return null;
  const { state, detail, updates, updatesPerSecond, devices } = learner;
  const rate = state === "training" ? ` · ${updatesPerSecond.toFixed(0)}/s` : "";
  return (
    <div className="learner-state" data-testid="learner" data-state={state}>
      <p>
        <strong className={state === "failed" ? "bad" : undefined}>{STATES[state]}</strong>
        <span className="muted">
          {devices && `${devices.device} · `}
          {updates.toLocaleString("en")} updates{rate}
        </span>
      </p>
      {detail && <p className={state === "failed" ? "bad" : "muted"}>{detail}</p>}
      {state === "failed" && !learner.remote && (
        <button
          disabled={!enabled}
          title="The versions so far are kept"
          onClick={() => send({ type: "configure", anew: true })}
        >
          Train anew from the logs
        </button>
      )}
      {devices?.unusedGpus.map(({ name, reason }, index) => (
        <p key={index} className="warning">
          <TriangleAlert size={13} /> {name} is not used: {reason}
        </p>
      ))}
    </div>
  );
}

export function LearnerPanel(): ReactNode {
  // A station keeps trying a remote learner that has failed.
  const training = useStatus(
    ({ learner }) => learner.state !== "off" && (learner.state !== "failed" || !!learner.remote),
  );
  return (
    <section className="panel">
      <header>
        <h2>Learner</h2>
        <ChunkedToggle />
        <Toggle
          on={training}
          help="Train while the robot runs"
          onChange={(on) => send({ type: "configure", training: on })}
        >
          Train
        </Toggle>
      </header>
      <MethodChoice />
      <LearnerState />
    </section>
  );
}
