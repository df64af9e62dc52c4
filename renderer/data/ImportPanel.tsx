import { TriangleAlert } from "lucide-react";
import { useCallback, useState, type ReactNode } from "react";
import { counted } from "../../protocol/numbers.ts";
import { countsOf, type ImportOptions, type ImportResult, type UploadPreview } from "../../protocol/transfer.ts";
import { ask, send, showError, showNews, transferred, useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { screen } from "../shell/screens.ts";
import { folderName } from "../shell/words.ts";
import { ImportChoices } from "./ImportChoices.tsx";
import { PreviewView } from "./PreviewView.tsx";
import { batch as current, type Batch, discard } from "./upload.ts";

function Destination({ preview: { workspace, misfit, madeTask } }: { preview: UploadPreview }): ReactNode {
  const isHere = useSession((state) => state.workspace === workspace);
  if (isHere) return <p className="muted">It goes into this workspace.</p>;
  return (
    <p className="muted" data-testid="destination">
      {misfit && <span title={misfit}>It is not of this workspace&apos;s task. </span>}
      It goes into {madeTask ? "a new" : "the"} workspace <strong title={workspace}>{folderName(workspace)}</strong>{" "}
      beside this one, which then opens.
    </p>
  );
}

/** What the button would do, if anything. */
function offerOf({ episodes, remarked }: ImportResult, isMerge: boolean, mark?: string): string | undefined {
  const marking = remarked && `${counted(remarked, "episode")} ${mark}`;
  if (episodes > 0) return `Import ${counted(episodes, "episode")}${marking ? `, and mark ${marking} too` : ""}`;
  return marking ? `Mark ${marking}` : isMerge ? "Merge its feedback" : undefined;
}

function describeImport({ episodes, steps, remarked }: ImportResult, isMerge: boolean): string {
  return [
    episodes > 0 && `Imported ${counted(episodes, "episode")}, ${counted(steps, "step")}.`,
    remarked && `Changed the mark of ${counted(remarked, "episode")}.`,
    episodes === 0 && isMerge && "Merged its feedback.",
  ]
    .filter(Boolean)
    .join(" ");
}

export function ImportPanel({ batch: { id: batch, name, fraction } }: { batch: Batch }): ReactNode {
  const [options, setOptions] = useState<ImportOptions>({});
  const [apart, setApart] = useState(false);
  const [isImporting, setImporting] = useState(false);
  const progress = useValue(transferred);
  const load = useCallback(
    () => ask({ kind: "previewImport", upload: { batch, options, apart } }),
    [batch, options, apart],
  );
  const { value: preview, error, loading } = useLoaded(fraction < 1 ? null : load);
  const counts = preview && countsOf(preview);
  const isMerge = preview?.sets[0]?.format === "Reins workspace";
  const offer = counts && offerOf(counts, isMerge, options.mark);

  const carryOut = async (): Promise<void> => {
    transferred.set(0);
    setImporting(true);
    const { neighbour, ...done } = await ask({ kind: "import", upload: { batch, options, apart } });
    current.set(null);
    showNews(describeImport(done, isMerge));
    if (neighbour) send({ type: "openWorkspace", name: neighbour });
    else screen.set("review");
  };

  return (
    <section className="panel import" aria-label="Import" aria-busy={loading || isImporting}>
      <header>
        <h2 title={name}>Import {name}</h2>
        <span className="muted" role="status">
          {fraction < 1 ? "Copying…" : isImporting ? "Importing…" : loading ? "Reading…" : "Nothing is written yet"}
        </span>
      </header>
      {(fraction < 1 || isImporting) && <progress aria-label="Progress" value={isImporting ? progress : fraction} />}
      <fieldset disabled={isImporting}>
        <ImportChoices {...{ options, apart, preview }} onOptions={setOptions} onApart={setApart} />
      </fieldset>
      {error && !loading ? (
        <p className="empty bad" role="alert">
          {error}
        </p>
      ) : preview ? (
        <PreviewView
          preview={preview}
          onCut={(seconds) =>
            isImporting || setOptions({ ...options, cutAt: [...(options.cutAt ?? []), seconds].sort((a, b) => a - b) })
          }
        />
      ) : (
        <p className="empty">Looking the data over…</p>
      )}
      {preview && preview.warnings.length > 0 && (
        <ul className="warnings warning" aria-label="Warnings" tabIndex={0}>
          {preview.warnings.map((text) => (
            <li key={text}>
              <TriangleAlert size={14} /> {text}
            </li>
          ))}
        </ul>
      )}
      <footer>
        {preview ? <Destination preview={preview} /> : <span />}
        <div className="button-row">
          <button disabled={isImporting} onClick={discard}>
            Cancel
          </button>
          <button
            className="primary"
            disabled={!offer || loading || isImporting}
            onClick={() =>
              void carryOut()
                .catch(showError)
                .finally(() => setImporting(false))
            }
          >
            {offer ?? (counts ? "No new episodes" : "Import")}
          </button>
        </div>
      </footer>
    </section>
  );
}
