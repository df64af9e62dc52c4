import { useMemo, useState, type ReactNode } from "react";
import type { Draft } from "../../protocol/connect.ts";
import type { Answers } from "../../protocol/queries.ts";
import { ask, useIsBlank } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { Select } from "../shell/Select.tsx";
import { BLANK, read } from "./draft.ts";
import { firstDraft, NO_ADDRESSES, type Typed, typedDraft } from "./kept-draft.ts";
import { TaskForm } from "./TaskForm.tsx";
import { TopicBrowser, useSurvey } from "./TopicBrowser.tsx";
import { TryOut } from "./TryOut.tsx";

const loadExamples = (): Promise<Answers["examples"]> => ask({ kind: "examples" });

export function RobotSetup({ active }: { active: boolean }): ReactNode {
  const [first] = useState(firstDraft);
  const typed = useValue(typedDraft) ?? first;
  const change = (part: Partial<Typed>): void => typedDraft.set({ ...typed, ...part });
  const setText = (text: string): void => change({ text });
  const [browsed, setBrowsed] = useState<string>();
  const { value: examples = [], loading } = useLoaded(loadExamples);
  const own = useIsBlank() ? undefined : examples[0];
  const text = typed.text ?? own?.text ?? BLANK;
  const { survey, error } = useSurvey(browsed, active);
  const task = useMemo(() => read(text), [text]);
  const { url, guard, token } = typed;
  const draft = useMemo(
    (): Draft => ({
      text,
      url: url.trim() || undefined,
      guard: guard.trim() ? { url: guard.trim(), token: token.trim() } : undefined,
    }),
    [text, url, guard, token],
  );
  const editing = { text, task, onChange: setText };
  const browse = (): void => {
    // A built-in task's topics are not those of the robot that is being set up.
    const isBuiltIn = examples.slice(1).some(({ name, simulated }) => simulated && name === own?.name);
    if (typed.text === undefined && isBuiltIn && own?.simulated) setText(BLANK);
    setBrowsed(draft.url);
  };
  const box = (key: keyof typeof NO_ADDRESSES, label: string, placeholder: string): ReactNode => (
    <input
      autoComplete="off"
      type={key === "token" ? "password" : "text"}
      aria-label={label}
      placeholder={placeholder}
      spellCheck={false}
      value={typed[key]}
      onChange={({ currentTarget }) => change({ [key]: currentTarget.value })}
    />
  );
  const startFrom = (index: string): void => {
    const example = examples[Number(index)];
    change({ text: example?.text ?? BLANK, ...(example?.simulated && NO_ADDRESSES) });
  };
  const starts = examples
    .map(
      ({ name, simulated }, index) =>
        [
          `${index}`,
          index === 0 ? `This workspace's ${name}` : `${simulated ? "Simulator" : "Example"}: ${name}`,
        ] as const,
    )
    .slice(own ? 0 : 1);
  if (loading) return null;

  return (
    <div className="setup">
      <section className="panel" aria-label="Find the robot">
        <h2>1. Find the robot</h2>
        <form className="button-row" onSubmit={(event) => (event.preventDefault(), browse())}>
          {box("url", "Address of the robot's rosbridge", "ws://robot:9090")}
          <button disabled={!draft.url}>Browse</button>
        </form>
        <div className="button-row">
          {box("guard", "Address of its runner, if it has one", "Runner, optional: ws://robot:9091")}
          {box(
            "token",
            "The runner's token",
            first.guard && first.guard === guard ? "Its token, if it is new" : "Its token",
          )}
        </div>
        <p role="status" className={error ? "bad" : "muted"}>
          {error ??
            (survey
              ? `ROS ${survey.ros ?? ""} answers. Browsing moves nothing.`
              : browsed
                ? "Listening…"
                : "Start rosbridge on the robot, and enter its address.")}
        </p>
        {survey && <TopicBrowser survey={survey} {...editing} />}
      </section>
      <section className="panel" aria-label="Describe the task">
        <header>
          <h2>2. Describe the task</h2>
          <Select
            label="Start again from"
            value=""
            options={[["", "Start again from…"], ["blank", "Nothing"], ...starts]}
            onChange={startFrom}
          />
        </header>
        <TaskForm {...editing} services={survey?.services ?? []} />
        <details open={!task || undefined}>
          <summary>
            task.yaml <span className="muted">for everything else</span>
          </summary>
          <textarea
            aria-label="task.yaml"
            rows={18}
            spellCheck={false}
            wrap="off"
            value={text}
            onChange={({ currentTarget }) => setText(currentTarget.value)}
          />
        </details>
      </section>
      <TryOut draft={draft} active={active} onChange={setText} />
    </div>
  );
}
