import type { PolicyImportOptions } from "../../../protocol/bases.ts";
import { InputError } from "../../../protocol/errors.ts";
import { guessWarnings } from "../../../protocol/guesses.ts";
import { counted } from "../../../protocol/numbers.ts";
import { countsOf, importOptionsSchema, type ImportOptions, type ImportResult } from "../../../protocol/transfer.ts";
import { originOf } from "../../foreign/origins.ts";
import { withTransfer } from "../../formats/transfer.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { describeFindings, describeMapping, describePreview } from "../preview-text.ts";
import { taskForWorkspace } from "../tasks.ts";
import { interruption, print, warn, withProgress } from "../terminal.ts";

type ImportFlags = JsonFlag &
  PolicyImportOptions &
  ImportOptions & { readonly workspace?: string; readonly task?: string; readonly preview?: boolean };

export async function importFiles(paths: string[], flags: ImportFlags): Promise<void> {
  if (!flags.workspace && !flags.preview)
    throw new InputError("Name the --workspace to import into, or give --preview to only look.");
  if (!(await Promise.all(paths.map(originOf))).some(Boolean)) return importData(paths, flags);
  if (paths.length > 1) throw new InputError("Import a policy by itself, with no other file.");
  return (await import("./import-policy.ts")).importPolicy(paths[0]!, flags);
}

export async function merge(other: string, flags: ImportFlags & { readonly workspace: string }): Promise<void> {
  for (const folder of [flags.workspace, other]) await Workspace.open(folder, warn);
  return importData([other], flags);
}

async function importData(paths: readonly string[], flags: ImportFlags): Promise<void> {
  if (flags.output ?? flags.normalised) throw new InputError("--output and --normalised are only for an ONNX policy.");
  if (flags.map ?? flags.execute ?? flags.editLimit ?? flags.denoisingSteps ?? flags.imageRange)
    throw new InputError("--map, --execute, --edit-limit, --denoising-steps and --image-range are only for a policy.");
  const { workspace: folder } = flags;
  const hasTask = flags.task ?? (folder && Workspace.exists(folder));
  const { task, file } = hasTask ? await taskForWorkspace(folder, flags.task) : { task: undefined, file: undefined };
  const request = { paths, task, options: importOptionsSchema.parse(flags), checkPictures: flags.preview };

  const [preview, counts] = await withProgress("Importing", (onProgress) =>
    withTransfer({ warn, onProgress, signal: interruption() }, async (transfer) => {
      const preview = await transfer.preview(request, folder);
      preview.warnings.forEach(warn);
      return [preview, flags.preview ? countsOf(preview) : await transfer.addToFolder(folder!, file)] as const;
    }),
  );
  const { sets, fields, warnings, guessed, leftOut, madeTask, episodes } = preview;
  const answer = { ...counts, sets, fields, warnings, guessed, leftOut, madeTask };
  if (flags.preview) return print(flags, { ...answer, list: episodes }, describePreview(preview));
  if (madeTask) guessWarnings(preview.task).forEach(warn);
  const madeNote = madeTask ? " Its task.yaml was made from the data: check it before it drives a robot." : "";
  const told = [...warnings, ...guessWarnings(preview.task)];
  const reading = [!madeTask && describeMapping(preview), describeFindings(preview, told)].filter(Boolean);
  print(flags, answer, [...reading, describeImport(counts) + madeNote].join("\n\n"));
}

function describeImport({ episodes, steps, skipped, remarked }: ImportResult): string {
  const known = skipped > 0 ? ` The workspace had ${counted(skipped, "episode")} already.` : "";
  const marks = remarked ? ` The mark of ${remarked} of them has changed.` : "";
  return `Imported ${counted(episodes, "episode")}, ${counted(steps, "step")}.${known}${marks}`;
}
