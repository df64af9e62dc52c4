import { Play, TriangleAlert } from "lucide-react";
import { useMemo, useState, type ReactNode } from "react";
import { messageOf } from "../../protocol/errors.ts";
import { counted } from "../../protocol/numbers.ts";
import { type ModelKind, MODELS } from "../../protocol/task.ts";
import { useReviewed } from "../episodes/reviewed.ts";
import { useSession, useStatus } from "../session/session.ts";
import { EpisodeChoice } from "./EpisodeChoice.tsx";
import { changedOptions, jobSpecOf, type Choices, type Typed } from "./job-spec.ts";
import { MethodChoice } from "./MethodChoice.tsx";
import { ModelChoice } from "./ModelChoice.tsx";
import { SettingsForm } from "./SettingsForm.tsx";
import { startJob } from "./start-job.ts";
import { useMethodPlans } from "./use-method-plans.ts";

export function NewJob({ onStarted }: { onStarted: (id: string) => void }): ReactNode {
  const reviewed = useReviewed();
  const usable = useMemo(() => reviewed.filter(({ outcome }) => outcome !== "discard"), [reviewed]);
  const [ticked, setTicked] = useState<readonly string[]>();
  const episodes = useMemo(() => {
    const wanted = new Set(ticked);
    return ticked && usable.map(({ id }) => id).filter((id) => wanted.has(id));
  }, [ticked, usable]);
  const plans = useMethodPlans(usable, episodes);

  const liveMethod = useStatus(({ learner }) => learner.method);
  const methods = useSession((state) => state.methods);
  const [picked, setMethod] = useState<string>();
  const first = plans.value?.find(({ recommended }) => recommended)?.name ?? liveMethod;
  const method = picked ?? first;
  const stepwise = plans.value?.find(({ name }) => name === method);
  const chunked = stepwise?.chunked;
  const [pickedModel, setModel] = useState<ModelKind>();
  const taskModel = useSession(({ task }) => task?.model);
  const model = (chunked && (pickedModel ?? taskModel ?? (chunked.recommended && "chunked"))) || "mlp";
  const plan = stepwise && { ...stepwise, ...(model === "chunked" && chunked) };
  const variant = `${method} ${model}`;
  const [general, setGeneral] = useState<Pick<Choices, "steps" | "seed" | "device">>({
    steps: "",
    seed: "",
    device: "auto",
  });
  const [settings, setSettings] = useState<Record<string, Typed>>({});
  const [refusal, setRefusal] = useState<string>();
  const [isStarting, setStarting] = useState(false);
  const choices: Choices = { ...general, settings: settings[variant] ?? {}, episodes };

  const start = async (): Promise<void> => {
    if (!plan || isStarting) return;
    setRefusal(undefined);
    setStarting(true);
    try {
      onStarted((await startJob(jobSpecOf(plan, { ...choices, model }))).id);
    } catch (error) {
      setRefusal(messageOf(error));
    }
    setStarting(false);
  };
  // What a method lacks is known for its defaults alone. With other settings, the job will tell.
  const isLacking = plan?.lacks != null && changedOptions(plan, choices.settings).length === 0;
  const problem = refusal ?? plans.error;

  return (
    <form
      className="panel new-job"
      aria-label="Train a new policy"
      onSubmit={(event) => {
        event.preventDefault();
        void start();
      }}
    >
      <header>
        <h2>Train a new policy from the logs</h2>
      </header>
      <div className="form-body">
        <MethodChoice
          {...{ methods, first }}
          plans={plans.value}
          isBusy={plans.loading}
          chosen={method}
          onChoose={(name) => {
            setMethod(name);
            setRefusal(undefined);
          }}
        />
        <ModelChoice
          {...{ method, chosen: model, available: chunked ? MODELS : ["mlp"] }}
          onChoose={(kind) => {
            setModel(kind);
            setRefusal(undefined);
          }}
        />
        {chunked?.recommended && (
          <p>
            <strong>Chunked is recommended.</strong> {chunked.recommended}
          </p>
        )}
        {plan?.lacks && plan.lacks !== stepwise?.lacks && <p className="warning">{plan.lacks}</p>}
        <EpisodeChoice usable={usable} chosen={episodes} onChange={setTicked} />
        {plan && (
          <SettingsForm
            plan={plan}
            choices={choices}
            onChange={({ settings: typed, ...rest }) => {
              setGeneral({ ...general, ...rest });
              if (typed) setSettings({ ...settings, [variant]: typed });
            }}
          />
        )}
      </div>
      {problem && (
        <p className="bad" role="alert">
          <TriangleAlert size={13} /> {problem}
        </p>
      )}
      {plan?.needs.includes("practice") && (
        <p className="muted">
          Here it learns from past attempts alone. For new ones, choose it on the Operate screen, and start Practice.
        </p>
      )}
      <button className="primary" data-testid="start-job" disabled={!plan || isLacking}>
        <Play size={14} /> Train {model === "chunked" ? `chunked ${method}` : method} on{" "}
        {counted((episodes ?? usable).length, "episode")}
      </button>
    </form>
  );
}
