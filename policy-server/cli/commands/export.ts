import { InputError } from "../../../protocol/errors.ts";
import { counted } from "../../../protocol/numbers.ts";
import type { ExportFormat } from "../../../protocol/transfer.ts";
import { exportBundle, exportGuard } from "../../deploy/bundle.ts";
import { withTransfer } from "../../formats/transfer.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { EpisodeNames } from "../episode-names.ts";
import type { JsonFlag } from "../options.ts";
import { interruption, print, warn, withProgress } from "../terminal.ts";

type ExportFlags = JsonFlag & {
  readonly workspace: string;
  readonly policy: string;
  readonly out: string;
  readonly format?: ExportFormat;
  readonly only?: readonly string[];
  readonly video: boolean;
  readonly corrections?: boolean;
};

export async function exportAny(flags: ExportFlags): Promise<void> {
  if (!flags.format && (flags.only ?? flags.corrections ?? !flags.video))
    throw new InputError("--corrections, --only and --no-video choose among the episodes, so give their --format too.");
  const workspace = await Workspace.open(flags.workspace, warn);
  return flags.format ? exportEpisodes(workspace, flags.format, flags) : exportPolicy(workspace, flags);
}

async function exportPolicy(workspace: Workspace, flags: ExportFlags): Promise<void> {
  const policy = flags.policy === "none" ? undefined : await workspace.takePolicy(flags.policy, "exported");
  const files = await (policy ? exportBundle(policy, flags.out) : exportGuard(workspace.task, flags.out));
  const id = policy?.card.id ?? null;
  print(flags, { policy: id, files }, [`Exported ${id ?? "a guard with no policy"}:`, ...files].join("\n  "));
}

async function exportEpisodes(workspace: Workspace, format: ExportFormat, flags: ExportFlags): Promise<void> {
  const names = new EpisodeNames(await workspace.episodes.list());
  const request = {
    format,
    out: flags.out,
    video: flags.video,
    corrections: flags.corrections,
    episodes: flags.only?.map((name) => names.episode(name).id),
  };
  const { path, episodes, steps } = await withProgress("Exporting", (onProgress) =>
    withTransfer({ warn, onProgress, signal: interruption() }, (transfer) =>
      transfer.export(workspace.folder, request),
    ),
  );
  print(
    flags,
    { format, files: [path], episodes, steps },
    `Exported ${counted(episodes, "episode")}, ${counted(steps, "step")}, to ${path}.`,
  );
}
