import { TriangleAlert } from "lucide-react";
import { useCallback, useState, type ReactNode } from "react";
import type { PolicyImportOptions, PolicyPreview, PortQuestion } from "../../protocol/bases.ts";
import type { PolicyRequest } from "../../protocol/transfer.ts";
import { ask, showError, showNews } from "../session/session.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { screen } from "../shell/screens.ts";
import { PolicyChoices } from "./PolicyChoices.tsx";

type Props = {
  name: string;
  from: PolicyRequest["from"];
  /** How much of its files has been copied. */
  fraction?: number;
  onClose: () => void;
};

function Mapping({ preview: { kind, mapping, warnings } }: { preview: PolicyPreview }): ReactNode {
  return (
    <div className="port-mapping" tabIndex={0} role="group" aria-label="Ports">
      <p>{kind}. Check that each port gets what the policy was trained on.</p>
      <table data-testid="mapping">
        <tbody>
          {mapping.map(([port, meaning]) => (
            <tr key={port}>
              <th scope="row">
                <code>{port}</code>
              </th>
              <td>{meaning}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {warnings.map((text) => (
        <p key={text} className="warning">
          <TriangleAlert size={14} /> {text}
        </p>
      ))}
    </div>
  );
}

export function PolicyImportPanel({ name, from: given, fraction = 1, onClose }: Props): ReactNode {
  const [from] = useState(given);
  const [options, setOptions] = useState<PolicyImportOptions>({});
  // A question stays once it is answered, so that the answer can be changed.
  const [asked, setAsked] = useState<readonly PortQuestion[]>([]);
  const [isImporting, setImporting] = useState(false);
  const load = useCallback(async () => {
    const found = await ask({ kind: "previewPolicy", request: { from, options } });
    setAsked((before) => [
      ...before,
      ...found.questions.filter(({ port }) => !before.some((old) => old.port === port)),
    ]);
    return found;
  }, [from, options]);
  const { value: preview, error, loading } = useLoaded(fraction < 1 ? null : load);
  const isReady = preview?.questions.length === 0 && !loading;

  const carryOut = async (): Promise<void> => {
    setImporting(true);
    const id = await ask({ kind: "importPolicy", request: { from, options } });
    onClose();
    showNews(`Imported as policy ${id}. Teaching now starts from it.`);
    screen.set("operate");
  };

  return (
    <section className="panel import" aria-label="Import" aria-busy={loading || isImporting}>
      <header>
        <h2 title={name}>Import the policy {name}</h2>
        <span className="muted" role="status">
          {fraction < 1 ? "Copying…" : isImporting ? "Importing…" : loading ? "Trying it…" : "Nothing is written yet"}
        </span>
      </header>
      {fraction < 1 && <progress aria-label="Progress" value={fraction} />}
      <fieldset disabled={isImporting}>
        <PolicyChoices {...{ options, preview }} questions={asked} onOptions={setOptions} />
      </fieldset>
      {error && !loading ? (
        <p className="empty bad" role="alert">
          {error}
        </p>
      ) : preview?.questions.length === 0 ? (
        <Mapping preview={preview} />
      ) : (
        <p className="empty">
          {preview && !loading
            ? "Reins cannot tell what these ports are for. Choose above."
            : "Looking the policy over. A large one takes a minute."}
        </p>
      )}
      <footer>
        <p className="muted">It stays frozen, and your corrections train a small editor on top of it.</p>
        <div className="button-row">
          <button disabled={isImporting} onClick={onClose}>
            Cancel
          </button>
          <button
            className="primary"
            disabled={!isReady || isImporting}
            onClick={() =>
              void carryOut()
                .catch(showError)
                .finally(() => setImporting(false))
            }
          >
            Import policy
          </button>
        </div>
      </footer>
    </section>
  );
}
