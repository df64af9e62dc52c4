import { useMemo, useState, type ReactNode } from "react";
import type { Draft } from "../../protocol/connect.ts";
import type { Answers } from "../../protocol/queries.ts";
import { ask, session } from "../session/session.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { Select } from "../shell/Select.tsx";
import { BLANK, read } from "./draft.ts";
import { TaskForm } from "./TaskForm.tsx";
import { TopicBrowser, useSurvey } from "./TopicBrowser.tsx";
import { TryOut } from "./TryOut.tsx";

const loadExamples = (): Promise<Answers["examples"]> => ask({ kind: "examples" });

function firstAddresses(): Record<"url" | "guard" | "token", string> {
  const { status } = session.get();
  return { url: status && !status.simulated ? status.link.url : "", guard: status?.guard?.url ?? "", token: "" };
}

export function RobotSetup({ active }: { active: boolean }): ReactNode {
  const [where, setWhere] = useState(firstAddresses);
  const [browsed, setBrowsed] = useState<string>();
  const [text, setText] = useState(BLANK);
  const examples = useLoaded(loadExamples).value ?? [];
  const { survey, error } = useSurvey(browsed, active);
  const task = useMemo(() => read(text), [text]);
  const draft = useMemo((): Draft => {
    const [url, guard] = [where.url.trim(), where.guard.trim()];
    return { text, url: url || undefined, guard: guard ? { url: guard, token: where.token.trim() } : undefined };
  }, [text, where]);
  const editing = { text, task, onChange: setText };
  const box = (key: keyof typeof where, label: string, placeholder: string): ReactNode => (
    <input
      autoComplete="off"
      type={key === "token" ? "password" : "text"}
      aria-label={label}
      placeholder={placeholder}
      spellCheck={false}
      value={where[key]}
      onChange={({ currentTarget }) => setWhere({ ...where, [key]: currentTarget.value })}
    />
  );
  const startFrom = (index: string): void => {
    const example = examples[Number(index)];
    setText(example?.text ?? BLANK);
    if (example?.simulated) setWhere({ url: "", guard: "", token: "" });
  };
  const starts = examples.map(
    ({ name, simulated }, index) =>
      [
        `${index}`,
        index === 0 ? `This workspace's ${name}` : `${simulated ? "Simulator" : "Example"}: ${name}`,
      ] as const,
  );

  return (
    <div className="setup">
      <section className="panel" aria-label="Find the robot">
        <h2>1. Find the robot</h2>
        <form className="button-row" onSubmit={(event) => (event.preventDefault(), setBrowsed(draft.url))}>
          {box("url", "Address of the robot's rosbridge", "ws://robot:9090")}
          <button disabled={!draft.url}>Browse</button>
        </form>
        <div className="button-row">
          {box("guard", "Address of its runner, if it has one", "Runner, optional: ws://robot:9091")}
          {box("token", "The runner's token", "Its token")}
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
