/** Takes a workspace's episodes out, in another tool's format. */
import { mkdir, readdir, rename, rm, rmdir, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, InputError, messageOf } from "../../../protocol/errors.ts";
import type { Label } from "../../../protocol/feedback.ts";
import { IMPORTED } from "../../../protocol/policy.ts";
import { taskMismatch } from "../../../protocol/task.ts";
import type { ExportFormat, ExportResult } from "../../../protocol/transfer.ts";
import { NO_VERDICT, outcomeOf, standing, verdictsOf } from "../../../protocol/verdicts.ts";
import type { Frame } from "../../../protocol/vision.ts";
import { unlessMissing } from "../../workspace/files.ts";
import { newId } from "../../workspace/ids.ts";
import { requireOutsideOwnFolders } from "../../workspace/own-folders.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import { correctionsIn } from "./corrections.ts";
import { candidatesFor } from "./export-count.ts";
import type { Outgoing, Writer } from "./outgoing.ts";

const WRITERS: Readonly<Record<ExportFormat, () => Promise<Writer>>> = {
  lerobot: async () => (await import("./lerobot.ts")).writeLeRobot,
  robomimic: async () => (await import("./robomimic.ts")).writeRobomimic,
  csv: async () => (await import("./csv.ts")).writeCsv,
};

export type ExportRequest = {
  readonly format: ExportFormat;
  readonly out: string;
  /** Ids. By default, all that are not discarded. */
  readonly episodes?: readonly string[];
  readonly video?: boolean;
  /** Only what is worth copying, and under the names that the newest imported policy has for its inputs. */
  readonly corrections?: boolean;
};

/** The result appears whole or not at all, and never replaces anything. */
export async function writeExport(
  workspace: Workspace,
  { format, out, episodes: only, video = true, corrections = false }: ExportRequest,
  onProgress: (fraction: number) => void,
): Promise<ExportResult> {
  const { task, episodes: store, warn } = workspace;
  const path = resolve(out);
  await requireOutsideOwnFolders(out);
  const existing = await unlessMissing(stat(path));
  if (existing && !(format === "lerobot" && existing.isDirectory() && (await readdir(path)).length === 0))
    throw new InputError(
      `${out} is there already. Name a new ${format === "lerobot" ? "folder" : "file"}, or remove it.`,
    );

  const feedback = standing(await workspace.feedback.read());
  const verdicts = verdictsOf(feedback);
  const { wanted, acted, summaries, cameras } = await candidatesFor(workspace, { format, episodes: only, video });
  if (summaries.length < wanted.length)
    warn(
      `${wanted.length - acted.length} episodes have no actions, and are left out. Export them by themselves with --only.`,
    );

  // A table's columns must be known before its first row, and this also finds the files that cannot be used.
  const usable: typeof summaries = [];
  let [hasRewards, hasInstructions] = [false, false];
  for (const summary of summaries) {
    const { complete, header, steps, end } = await store.read(summary.id);
    const fault = complete ? taskMismatch(task, header.task) : "its file is damaged";
    if (fault) warn(`Episode ${summary.id} is left out: ${fault}.`);
    else usable.push(summary);
    hasInstructions ||= !fault && header.instruction !== undefined;
    hasRewards ||= !fault && [...steps, end].some(({ reward }) => reward !== null);
  }
  const total = usable.reduce((sum, { steps }) => sum + steps, 0);
  const written = { episodes: 0, steps: 0 };
  let read = 0;

  async function* episodes(): AsyncGenerator<Outgoing> {
    for (const summary of usable) {
      const logged = cameras.length > 0 ? await store.readFrames(summary.id) : {};
      const frames = Object.fromEntries(cameras.map((name) => [name, filled(logged[name]?.slice(0, -1) ?? [])]));
      const blind = cameras.find((name) => frames[name]!.length === 0);
      if (blind) {
        warn(`Episode ${summary.id} is left out: it has no pictures of "${blind}". --no-video exports it without any.`);
        continue;
      }
      const verdict = verdicts.get(summary.id) ?? NO_VERDICT;
      const whole = { ...(await store.read(summary.id)), verdict, outcome: outcomeOf(summary, verdict), frames };
      const labels = (): Label[] =>
        feedback.flatMap((line) => (line.kind === "label" && line.episode === summary.id ? line : []));
      for (const part of corrections ? correctionsIn(whole, labels()) : [whole]) {
        yield part;
        written.episodes++;
        written.steps += part.steps.length;
      }
      onProgress((read += summary.steps) / total);
    }
    if (written.episodes === 0)
      throw new InputError(
        `The workspace has no ${corrections ? "demo, correction or success" : "episode"} to export.`,
      );
  }

  const draft = join(dirname(path), `.${basename(path)}-${newId()}`);
  try {
    await mkdir(dirname(path), { recursive: true });
    const [hasActions, hasDrivers] = [acted.length > 0, usable.some(({ kind }) => kind !== "unknown")];
    const base = corrections
      ? (await workspace.policies.cards()).findLast(({ method }) => method === IMPORTED)
      : undefined;
    const shipment = { task, taskText: await workspace.readTaskText(), cameras, hasActions, hasRewards, hasDrivers };
    await (
      await WRITERS[format]()
    )(draft, { ...shipment, hasInstructions, feeds: base?.feeds, steps: total, episodes: episodes() });
    if (existing) await rmdir(path);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { recursive: true, force: true }).catch(() => undefined);
    throw codeOf(error) ? new InputError(`Cannot export to ${out} (${messageOf(error)}).`) : error;
  }
  return { path, ...written };
}

/** A camera that is only watched may have come up late. Its first picture stands in until then. */
function filled(frames: readonly (Frame | null)[]): Frame[] {
  const first = frames.find((frame) => frame !== null);
  return first ? frames.map((frame) => frame ?? first) : [];
}
