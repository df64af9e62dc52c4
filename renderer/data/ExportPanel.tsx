import { useState, type ReactNode } from "react";
import { counted } from "../../protocol/numbers.ts";
import { EXPORT_FORMATS, type ExportFormat, type ExportResult } from "../../protocol/transfer.ts";
import { useReviewed } from "../episodes/reviewed.ts";
import { ask, showError, transferred, useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { Select } from "../shell/Select.tsx";

const FORMAT_NAMES: Record<ExportFormat, string> = { lerobot: "LeRobot v3", robomimic: "robomimic HDF5", csv: "CSV" };

export function ExportPanel(): ReactNode {
  const [format, setFormat] = useState<ExportFormat>("lerobot");
  const [which, setWhich] = useState<"all" | "good" | "success" | "corrections">("all");
  const [video, setVideo] = useState(true);
  const [result, setResult] = useState<ExportResult | "working">();
  const progress = useValue(transferred);
  const hasCameras = useSession(({ task }) => Boolean(task?.cameras?.length)) && format !== "csv";
  const isOfAll = which === "all" || which === "corrections";
  const episodes = useReviewed()
    .filter(({ steps, outcome }) => steps > 0 && outcome !== "discard")
    .filter(({ outcome, verdict }) => isOfAll || which === outcome || which === verdict.mark)
    .map(({ id }) => id);

  const carryOut = (): void => {
    transferred.set(0);
    setResult("working");
    ask({
      kind: "exportData",
      format,
      video,
      corrections: which === "corrections",
      episodes: isOfAll ? undefined : episodes,
    }).then(setResult, (error: unknown) => {
      setResult(undefined);
      showError(error);
    });
  };

  return (
    <section className="panel export" aria-label="Export">
      <h2>Export episodes</h2>
      <p className="muted">With who drove each step, and your marks.</p>
      <Select
        label="Format"
        value={format}
        options={EXPORT_FORMATS.map((name) => [name, FORMAT_NAMES[name]])}
        onChange={setFormat}
      />
      <Select
        label="Episodes to export"
        value={which}
        options={[
          ["all", "All but the discarded"],
          ["success", "Successes"],
          ["good", "Marked good"],
          ["corrections", "Corrections, for fine-tuning"],
        ]}
        onChange={setWhich}
      />
      {hasCameras && (
        <label>
          <input type="checkbox" checked={video} onChange={({ target }) => setVideo(target.checked)} /> With video
        </label>
      )}
      <button disabled={episodes.length === 0 || result === "working"} onClick={carryOut}>
        Export {which === "corrections" && "the corrections in "}
        {counted(episodes.length, "episode")}
      </button>
      {result === "working" && <progress aria-label="Progress" value={progress} />}
      {typeof result === "object" && (
        <p role="status" data-testid="exported">
          Wrote {counted(result.episodes, "episode")} to <code>{result.path}</code>
        </p>
      )}
    </section>
  );
}
