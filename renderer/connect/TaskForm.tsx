import { X } from "lucide-react";
import { useState, type ReactNode } from "react";
import { Select } from "../shell/Select.tsx";
import { SuggestingInput } from "../shell/SuggestingInput.tsx";
import {
  COMMAND_TYPES,
  firstCommand,
  listAt,
  parseTyped,
  withCommandValue,
  withEntry,
  withValue,
  type Entry,
  type Path,
} from "./draft.ts";
import type { Editing } from "./TopicBrowser.tsx";

const MODES = [
  ["", "Choose a mode"],
  ["velocity", "Velocity"],
  ["delta", "Delta"],
  ["position", "Position"],
  ["gripper", "Gripper"],
] as const;

const shown = (value: unknown): string =>
  [value ?? []]
    .flat()
    .map((part) => (typeof part === "object" ? JSON.stringify(part) : `${part as string}`))
    .join(", ");

type BoxProps = Editing & {
  label: string;
  path: Path;
  value: unknown;
  kind?: "text" | "names" | "numbers";
  suggestions?: readonly string[];
};

/** What is being typed stays as typed until the box is left, so "0." is not turned into "0". */
function Box({ label, path, value, kind = "numbers", suggestions, text, onChange }: BoxProps): ReactNode {
  const [typed, setTyped] = useState<string>();
  const type = (now: string): void => {
    setTyped(now);
    const parsed = parseTyped(now, kind);
    const [list, index, key] = path;
    if (list === "action") return onChange(withCommandValue(text, Number(index), String(key), parsed));
    // An empty box under a key of its own, such as reset.service, takes the key away.
    onChange(withValue(text, parsed === undefined && path.length === 2 ? path.slice(0, 1) : path, parsed));
  };
  const box = { value: typed ?? shown(value), onBlur: () => setTyped(undefined) };
  return (
    <label className={kind === "names" ? "wide" : undefined}>
      {label}
      {suggestions ? (
        <SuggestingInput {...box} label={label} suggestions={suggestions} onChange={type} />
      ) : (
        <input autoComplete="off" {...box} onChange={({ currentTarget }) => type(currentTarget.value)} />
      )}
    </label>
  );
}

function Command({ entry, index, ...editing }: Editing & { entry: Entry; index: number }): ReactNode {
  const box = (label: string, key: string, kind?: BoxProps["kind"]): ReactNode => (
    <Box {...editing} label={label} path={["action", index, key]} value={entry[key]} kind={kind} />
  );
  return (
    <div className="boxes" role="group" aria-label={`Command ${shown(entry.topic)}`}>
      {entry.names ? box("Joints, in the message's order", "names", "names") : box("Fields", "fields", "names")}
      <label>
        Mode
        <Select
          label="Mode"
          value={shown(entry.mode)}
          options={MODES}
          onChange={(mode) => editing.onChange(withCommandValue(editing.text, index, "mode", mode || undefined))}
        />
      </label>
      {box("Limit ±", "limit")}
      {box("or min", "min")}
      {box("and max", "max")}
      {box("Most a tick", "max_step")}
      {entry.frame !== undefined && box("Frame", "frame", "text")}
    </div>
  );
}

function Entries({
  title,
  name,
  hint,
  ...editing
}: Editing & { title: string; name: string; hint?: string }): ReactNode {
  const entries = listAt(editing.task, name);
  if (entries.length === 0 && !hint) return null;
  return (
    <section>
      <h3>{title}</h3>
      {entries.length === 0 && <p className="muted">{hint}</p>}
      {entries.map((entry, index) => (
        <div key={index} className="entry">
          <p>
            <strong>{shown(entry.topic)}</strong>
            <span className="muted">
              {name === "action"
                ? shown(entry.type)
                : [entry.name, entry.transform, entry.field, entry.names, entry.fields].map(shown).join(" ")}
            </span>
            <button
              className="quiet"
              aria-label={`Remove ${shown(entry.topic)} from ${title}`}
              onClick={() => editing.onChange(withValue(editing.text, [name, index], undefined))}
            >
              <X size={14} />
            </button>
          </p>
          {name === "action" && <Command {...editing} entry={entry} index={index} />}
          {name === "observation" && (
            <div className="max-age" role="group" aria-label={`Age of ${shown(entry.topic)}`}>
              <Box {...editing} label="Stale after" path={[name, index, "max_age"]} value={entry.max_age} />
              ticks (2 if empty), or never if it is sent once
            </div>
          )}
        </div>
      ))}
    </section>
  );
}

/** For a command that the bridge does not list, such as an action. */
function OtherCommand({ text, onChange }: Editing): ReactNode {
  const [[topic, type], setChoice] = useState(["", COMMAND_TYPES[0]!]);
  return (
    <div className="button-row">
      <input
        autoComplete="off"
        aria-label="Name of another command topic or action"
        placeholder="/another/topic"
        value={topic}
        onChange={({ currentTarget }) => setChoice([currentTarget.value, type])}
      />
      <Select
        label="Its type"
        value={type}
        options={COMMAND_TYPES.map((one) => [one, one])}
        onChange={(one) => setChoice([topic, one])}
      />
      <button
        disabled={!topic}
        onClick={() => onChange(withEntry(text, "action", { topic, type, ...firstCommand(type, []) }))}
      >
        Add
      </button>
    </div>
  );
}

export function TaskForm({ services, ...editing }: Editing & { services: readonly string[] }): ReactNode {
  const { task } = editing;
  const inner = (key: string, part: string): unknown => (task?.[key] as Entry | undefined)?.[part];
  if (!task) return <p className="bad">The text below is not valid YAML. Check says where.</p>;
  return (
    <>
      <div className="boxes">
        <Box {...editing} label="Name" path={["name"]} value={task.name} kind="text" />
        <Box {...editing} label="Rate, Hz" path={["rate"]} value={task.rate} />
        <Box {...editing} label="Most ticks" path={["horizon"]} value={task.horizon} />
        <Box
          {...editing}
          label="Reset service"
          path={["reset", "service"]}
          value={inner("reset", "service")}
          kind="text"
          suggestions={services}
        />
        <Box
          {...editing}
          label="Success topic"
          path={["success", "topic"]}
          value={inner("success", "topic")}
          kind="text"
        />
      </div>
      <Entries
        {...editing}
        title="Observation"
        name="observation"
        hint="Open a topic, and tick what the policy should see."
      />
      <Entries {...editing} title="Cameras" name="cameras" />
      <Entries {...editing} title="Holds when" name="hold_when" />
      <Entries
        {...editing}
        title="Commands"
        name="action"
        hint="Open the topic that moves the robot, or name it here."
      />
      <OtherCommand {...editing} />
    </>
  );
}
