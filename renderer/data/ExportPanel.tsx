import { useMemo, useState, type ReactNode } from "react";
import { counted } from "../../protocol/numbers.ts";
import { EXPORT_FORMATS, type ExportFormat, type ExportResult } from "../../protocol/transfer.ts";
import type { Reviewed } from "../episodes/filter.ts";
import { useReviewed } from "../episodes/reviewed.ts";
import { ask, showError, transferred, useSession } from "../session/session.ts";
import { useValue } from "../session/store.ts";
import { useLoaded } from "../session/use-loaded.ts";
import { useIsShown } from "../shell/screens.ts";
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
  const reviewed = useReviewed();
  const episodes = useMemo(() => {
    const fits = ({ outcome, verdict }: Reviewed): boolean =>
      outcome !== "discard" && (which === outcome || which === verdict.mark);
    return isOfAll ? undefined : reviewed.filter(fits).map(({ id }) => id);
  }, [reviewed, isOfAll, which]);
  const isShown = useIsShown("data");
  // Any new episode or feedback gives a new `reviewed`, and may change the count.
  const { value: count, loading } = useLoaded(
    useMemo(
      () => (isShown && reviewed ? () => ask({ kind: "previewExport", format, video, episodes }) : null),
      [isShown, reviewed, format, video, episodes],
    ),
  );

  const carryOut = (): void => {
    transferred.set(0);
    setResult("working");
    ask({
      kind: "exportData",
      format,
      video,
      corrections: which === "corrections",
      episodes,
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
      {count?.leftOut.map(({ count, reason }) => (
        <p key={reason} className="warning" data-testid="left-out">
          It leaves out {counted(count, "episode")}: {reason}.
        </p>
      ))}
      <button disabled={!count?.episodes || loading || result === "working"} onClick={carryOut}>
        Export {which === "corrections" && "the corrections in "}
        {count ? counted(count.episodes, "episode") : "episodes"}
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
