import { X } from "lucide-react";
import { useState, type ReactNode } from "react";
import { Select } from "../shell/Select.tsx";
import { Box, shown } from "./Box.tsx";
import { listAt, withEntry, withValue } from "./draft.ts";
import { CameraForm, CommandForm, ObservationForm, type EntryProps } from "./EntryForms.tsx";
import { COMMAND_TYPES, firstCommand } from "./first-commands.ts";
import { SECTIONS } from "./form-words.ts";
import type { Editing } from "./TopicBrowser.tsx";

type EntriesProps = Editing & { name: keyof typeof SECTIONS; hint?: string; Form?: (props: EntryProps) => ReactNode };

function Entries({ name, hint, Form, ...editing }: EntriesProps): ReactNode {
  const title = SECTIONS[name];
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
                : [entry.transform, entry.field, entry.names, entry.fields].map(shown).join(" ")}
            </span>
            <button
              className="quiet"
              aria-label={`Remove ${shown(entry.topic)} from ${title}`}
              onClick={() => editing.onChange(withValue(editing.text, [name, index], undefined))}
            >
              <X size={14} />
            </button>
          </p>
          {Form && <Form {...editing} entry={entry} index={index} />}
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
  if (!editing.task) return <p className="bad">The text below is not valid YAML. Check says where.</p>;
  return (
    <>
      <div className="boxes">
        <Box {...editing} path={["name"]} kind="text" />
        <Box {...editing} path={["rate"]} />
        <Box {...editing} path={["horizon"]} kind="count" />
        <Box {...editing} path={["reset", "service"]} kind="text" suggestions={services} />
        <Box {...editing} path={["success", "topic"]} kind="text" />
      </div>
      <Entries
        {...editing}
        name="observation"
        Form={ObservationForm}
        hint="Open a topic, and tick what the policy should see."
      />
      <Entries {...editing} name="cameras" Form={CameraForm} />
      <Entries {...editing} name="hold_when" />
      <Entries
        {...editing}
        name="action"
        Form={CommandForm}
        hint="Open the topic that moves the robot, or name it here."
      />
      <OtherCommand {...editing} />
    </>
  );
}
