import { X } from "lucide-react";
import { useRef, useState, type ReactNode } from "react";
import { MAX_NOTE_LENGTH } from "../../protocol/feedback.ts";
import type { Reviewed } from "../episodes/filter.ts";
import { give, undo } from "../feedback/give.ts";
import { useShortcuts } from "../input/shortcuts.ts";
import { createStore, useStore } from "../session/store.ts";
import { Key } from "../shell/Key.tsx";
import { useIsShown } from "../shell/screens.ts";
import { author, moment } from "../shell/words.ts";

/** Half-written notes, by episode, so that looking at another one loses nothing. */
const unsent = createStore<Readonly<Record<string, string>>>({});

export function NotesPanel({ episode: { id, verdict } }: { episode: Reviewed }): ReactNode {
  const text = useStore(unsent, (texts) => texts[id] ?? "");
  const setText = (typed: string): void => unsent.set({ ...unsent.get(), [id]: typed });
  const [isSaving, setSaving] = useState(false);
  const field = useRef<HTMLTextAreaElement>(null);
  useShortcuts(useIsShown("review"), { w: () => field.current?.focus() });

  const save = async (): Promise<void> => {
    // The keys become shortcuts again.
    field.current?.blur();
    if (!text.trim() || isSaving) return;
    setSaving(true);
    if (await give({ kind: "note", episode: id, text: text.trim() })) setText("");
    setSaving(false);
  };

  return (
    <section className="panel notes">
      <header>
        <h2>Notes</h2>
        <span className="muted">
          <Key>W</Key> to write
        </span>
      </header>
      {verdict.notes.length > 0 && (
        <ul aria-label="Notes">
          {verdict.notes.toReversed().map((note) => (
            <li key={note.id} title={`${moment(note.at)}, by ${author(note.by)}`}>
              <p data-testid="note">{note.text}</p>
              <button className="quiet" aria-label="Take this note back" onClick={() => undo(note.id)}>
                <X size={14} />
              </button>
            </li>
          ))}
        </ul>
      )}
      <div className="note-field">
        <textarea
          ref={field}
          rows={1}
          aria-label="New note"
          placeholder="What happened? Enter saves."
          maxLength={MAX_NOTE_LENGTH}
          readOnly={isSaving}
          value={text}
          onChange={({ target }) => setText(target.value)}
          onKeyDown={(event) => {
            if (event.key !== "Enter" || event.shiftKey || event.nativeEvent.isComposing) return;
            event.preventDefault();
            void save();
          }}
        />
        <button disabled={!text.trim() || isSaving} onClick={() => void save()}>
          Add
        </button>
      </div>
    </section>
  );
}
