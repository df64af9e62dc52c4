import { useEffect, useState, type ReactNode } from "react";
import type { Survey, TopicSurvey } from "../../protocol/connect.ts";
import { messageOf } from "../../protocol/errors.ts";
import { ask } from "../session/session.ts";
import { Select } from "../shell/Select.tsx";
import {
  cameraNameFor,
  heartbeatFor,
  isObserved,
  listAt,
  maxAgeFor,
  withEntry,
  withObserved,
  withValue,
  type Entry,
} from "./draft.ts";
import { COMMAND_TYPES, firstCommand, firstSixAxisCommand } from "./first-commands.ts";

const TRANSLATION = [..."xyz"].map((axis) => `translation.${axis}`);
const ROTATION = [..."xyzw"].map((axis) => `rotation.${axis}`);
const TOPICS_SHOWN = 150;
/** Between surveys, which subscribe to everything. */
const REST_MS = 2500;

export type Editing = { text: string; task: Entry | undefined; onChange: (text: string) => void };

/** Surveys again and again while it is `active`. */
export function useSurvey(url: string | undefined, active: boolean): { survey?: Survey; error?: string } {
  const [result, setResult] = useState<{ url?: string; survey?: Survey; error?: string }>({});
  useEffect(() => {
    if (!url || !active) return;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let wanted = true;
    const look = async (): Promise<void> => {
      const found = await ask({ kind: "survey", url }).then(
        (survey) => ({ survey }),
        (error: unknown) => ({ error: messageOf(error) }),
      );
      if (!wanted) return;
      setResult({ url, ...found });
      timer = setTimeout(() => void look(), REST_MS);
    };
    void look();
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [url, active]);
  return result.url === url ? result : {};
}

function rateOf({ messages, hz }: TopicSurvey): string {
  return messages === null
    ? "not sampled"
    : hz > 0
      ? `${hz.toFixed(hz < 2 ? 1 : 0)} Hz`
      : messages > 0
        ? "once"
        : "silent";
}

function Fields({ topic, text, task, onChange }: Editing & { topic: TopicSurvey }): ReactNode {
  const arrays = ["position", "velocity", "effort"].filter((array) =>
    topic.fields.some(({ path }) => path.startsWith(`${array}[`)),
  );
  const choices =
    topic.names.length > 0 && arrays.length > 0
      ? arrays.flatMap((array) =>
          topic.names.map((item) => ({ item, array, label: `${item} ${array}`, value: undefined })),
        )
      : topic.fields.map(({ path, value }) => ({ item: path, array: undefined, label: path, value }));
  return (
    <div className="fields" role="group" aria-label={`Observe from ${topic.topic}`}>
      {choices.map(({ item, array, label, value }) => (
        <label key={label}>
          <input
            type="checkbox"
            checked={isObserved(task, topic.topic, item, array)}
            onChange={({ currentTarget }) => onChange(withObserved(text, topic, item, array, currentTarget.checked))}
          />
          {label} {value !== undefined && <small aria-hidden>{value?.toPrecision(3) ?? "NaN"}</small>}
        </label>
      ))}
    </div>
  );
}

function FramePicker({ frames, add }: { frames: readonly string[]; add: (entry: Entry) => void }): ReactNode {
  const [transform, setTransform] = useState({ frame: frames.at(-1) ?? "", relative_to: frames[0] ?? "" });
  const options = frames.map((frame) => [frame, frame] as const);
  return (
    <>
      <Select
        label="Frame"
        value={transform.frame}
        options={options}
        onChange={(frame) => setTransform({ ...transform, frame })}
      />
      in
      <Select
        label="Relative to"
        value={transform.relative_to}
        options={options}
        onChange={(base) => setTransform({ ...transform, relative_to: base })}
      />
      <button onClick={() => add({ transform, fields: TRANSLATION })}>Observe its position</button>
      <button onClick={() => add({ transform, fields: [...TRANSLATION, ...ROTATION] })}>Observe its pose</button>
    </>
  );
}

function Uses({
  topic: heard,
  survey,
  text,
  task,
  onChange,
}: Editing & { topic: TopicSurvey; survey: Survey }): ReactNode {
  const { topic, type } = heard;
  const add = (key: string, entry: Entry): void => onChange(withEntry(text, key, { topic, type, ...entry }));
  const isIn = (key: string): boolean => listAt(task, key).some((entry) => entry.topic === topic);
  const joints = survey.topics.find((one) => one.type.endsWith("/JointState"))?.names ?? [];
  const name = cameraNameFor(topic, survey, task);
  const sixAxes = firstSixAxisCommand(topic, type, survey);
  return (
    <div className="uses">
      {COMMAND_TYPES.includes(type) && (
        <button disabled={isIn("action")} onClick={() => add("action", firstCommand(type, joints))}>
          Command this topic
        </button>
      )}
      {sixAxes && (
        <button disabled={isIn("action")} onClick={() => add("action", sixAxes)}>
          Command all six axes
        </button>
      )}
      {/Image$/.test(type) && (
        <button disabled={isIn("cameras")} onClick={() => add("cameras", { name, ...maxAgeFor(text, heard) })}>
          Use as a camera
        </button>
      )}
      {type.endsWith("/TFMessage") && survey.frames.length > 0 && (
        <FramePicker frames={survey.frames} add={(entry) => add("observation", entry)} />
      )}
      {type === "std_msgs/Bool" && (
        <>
          <button onClick={() => onChange(withValue(text, ["success"], { topic }))}>Means success</button>
          <button disabled={isIn("hold_when")} onClick={() => add("hold_when", heartbeatFor(text, heard))}>
            Holds the robot
          </button>
        </>
      )}
    </div>
  );
}

export function TopicBrowser({ survey, ...editing }: Editing & { survey: Survey }): ReactNode {
  const [filter, setFilter] = useState("");
  const [opened, setOpened] = useState<string>();
  const topics = survey.topics.filter(({ topic, type }) =>
    `${topic} ${type}`.toLowerCase().includes(filter.toLowerCase()),
  );
  return (
    <>
      <input
        autoComplete="off"
        type="search"
        aria-label="Filter the topics"
        placeholder={`Filter ${survey.topics.length} topics`}
        value={filter}
        onChange={({ currentTarget }) => setFilter(currentTarget.value)}
      />
      <ul className="topics" aria-label="Topics">
        {topics.slice(0, TOPICS_SHOWN).map((topic) => (
          <li key={topic.topic}>
            <button
              className="quiet"
              aria-expanded={opened === topic.topic}
              onClick={() => setOpened(opened === topic.topic ? undefined : topic.topic)}
            >
              <strong>{topic.topic}</strong> <small>{topic.type}</small> <span>{rateOf(topic)}</span>
            </button>
            {opened === topic.topic && (
              <fieldset disabled={!editing.task} aria-label={topic.topic}>
                <Uses topic={topic} survey={survey} {...editing} />
                <Fields topic={topic} {...editing} />
              </fieldset>
            )}
          </li>
        ))}
        {topics.length > TOPICS_SHOWN && (
          <li className="muted">and {topics.length - TOPICS_SHOWN} more; filter to find them</li>
        )}
      </ul>
    </>
  );
}
