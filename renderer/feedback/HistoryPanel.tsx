import { Redo2, Undo2 } from "lucide-react";
import { memo, useState, type ReactNode } from "react";
import { nameOfEpisode } from "../episodes/reviewed.ts";
import { useValue } from "../session/store.ts";
import { KeyButton } from "../shell/KeyButton.tsx";
import { author, moment } from "../shell/words.ts";
import { describeEntry } from "./describe.ts";
import { receipt, redo, undo, useHistory } from "./give.ts";
import type { Given } from "./history.ts";

const PAGE = 30;
const LONGEST_TEXT = 200;

export const DeedRow = memo(function DeedRow({ line, undone }: { line: Given; undone: boolean }): ReactNode {
  const text = describeEntry(line, nameOfEpisode).slice(0, LONGEST_TEXT);
  const verb = undone ? "Redo" : "Undo";
  return (
    <li data-undone={undone || undefined} title={`${text}\n${moment(line.at)}, by ${author(line.by)}`}>
      {undone ? <s>{text}</s> : <span>{text}</span>}
      {line.by !== "person" && <small>{line.by.split(":")[0]}</small>}
      <button className="quiet" aria-label={`${verb}: ${text}`} onClick={() => (undone ? redo : undo)(line.id)}>
        {verb}
      </button>
    </li>
  );
});

function LastReceipt(): ReactNode {
  const last = useValue(receipt);
  return (
    <p className="receipt" role="status" data-testid="receipt" data-state={last?.state}>
      {last && (
        <>
          <strong>{last.state}:</strong> {last.text.slice(0, LONGEST_TEXT)}
        </>
      )}
    </p>
  );
}

export function HistoryPanel(): ReactNode {
  const { deeds, toUndo, toRedo } = useHistory();
  const [shown, setShown] = useState(PAGE);
  return (
    <section className="panel history">
      <header>
        <h2>History</h2>
        <KeyButton shortcut="Ctrl+Z" data-repeats disabled={!toUndo} onClick={() => undo()}>
          <Undo2 size={14} /> Undo
        </KeyButton>
        <button data-repeats disabled={!toRedo} title="Ctrl+Shift+Z" onClick={() => redo()}>
          <Redo2 size={14} /> Redo
        </button>
      </header>
      <LastReceipt />
      {deeds.length === 0 ? (
        <p className="muted">Your feedback is listed here. Any of it can be undone, at any time.</p>
      ) : (
        <ul className="deeds" aria-label="Feedback, newest first">
          {deeds.slice(0, shown).map(({ line, undoneBy }) => (
            <DeedRow key={line.id} line={line} undone={undoneBy !== null} />
          ))}
          {deeds.length > shown && (
            <li>
              <button className="quiet" onClick={() => setShown(shown * 3)}>
                Show older ({deeds.length - shown})
              </button>
            </li>
          )}
        </ul>
      )}
    </section>
  );
}
