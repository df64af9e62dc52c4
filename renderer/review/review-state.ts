/** What lies on the Review screen, and what its keys and buttons do to it. */
import { precedesTakeover } from "../../protocol/episode.ts";
import type { CORRECTED_OUTCOMES, Mark } from "../../protocol/feedback.ts";
import { clamp } from "../../protocol/numbers.ts";
import type { Replay } from "../../protocol/queries.ts";
import type { Reviewed } from "../episodes/filter.ts";
import { episodeById } from "../episodes/reviewed.ts";
import { give, receipt, undo } from "../feedback/give.ts";
import { Player } from "../playback/player.ts";
import { showNews } from "../session/session.ts";
import { createStore } from "../session/store.ts";
import type { Span } from "../shell/words.ts";
import { beginDraft, labelOf, type Draft, type Redrawn } from "./draft.ts";

export const player = new Player({ loops: false });
export const openedId = createStore<string | null>(null);
export const stretch = createStore<Span | null>(null);
export const draft = createStore<Draft | null>(null);

/** The redraws that were cancelled with something drawn, by episode. */
export const cancelledDrafts = createStore<Readonly<Record<string, Draft | undefined>>>({});
/** The fields of the redraw that hold something which is not an action, by label. */
export const rejectedFields = createStore<readonly string[]>([]);

/** Whether the last thing done was to cancel a redraw. */
let hasJustCancelled = false;
receipt.subscribe(() => (hasJustCancelled = false));

const opened = (): Reviewed | undefined => episodeById(openedId.get() ?? "");
const lastStep = (): number => (opened()?.steps ?? 0) - 1;
/** The playhead can also stand after the last step. */
const presentStep = (): number => Math.min(player.head.get().step, lastStep());

export function open(episode: Reviewed | undefined): void {
  if (!episode || episode.id === openedId.get() || draft.get()) return;
  hasJustCancelled = false;
  stretch.set(null);
  player.seek(0);
  openedId.set(episode.id);
}

/** Both steps are included, in either order. */
export function select(from: number, to: number): void {
  if (lastStep() < 0) return;
  const [start, last] = [Math.min(from, to), Math.max(from, to)];
  stretch.set({ start: clamp(start, 0, lastStep()), end: clamp(last, 0, lastStep()) + 1 });
}

export function startStretchHere(): void {
  const end = stretch.get()?.end ?? 0;
  select(presentStep(), end > presentStep() ? end - 1 : lastStep());
}

export function endStretchHere(): void {
  const start = stretch.get()?.start ?? 0;
  select(start <= presentStep() ? start : 0, presentStep());
}

/** As in a text: the end that the playhead is on moves with it. */
export function extendStretch(steps: number): void {
  const [span, here] = [stretch.get(), presentStep()];
  const anchor = span?.start === here ? span.end - 1 : span?.end === here + 1 ? span.start : here;
  player.seek(clamp(here + steps, 0, lastStep()));
  select(anchor, presentStep());
}

export function jumpToTakeover({ steps }: Replay): void {
  const onsets = [...steps.keys()].filter((index) => precedesTakeover(steps, index - 1));
  const next = onsets.find((index) => index > player.head.get().step) ?? onsets[0];
  if (next !== undefined) player.seek(next);
}

/** Of the selected stretch, or else of the episode. */
export function mark(wanted: Mark | null): void {
  const [episode, span] = [opened(), stretch.get()];
  if (episode) void give({ kind: "mark", episode: episode.id, mark: wanted, ...(span && { stretch: span }) });
}

export function correctOutcome(outcome: (typeof CORRECTED_OUTCOMES)[number]): void {
  const episode = opened();
  if (episode && episode.outcome !== "discard") void give({ kind: "outcome", episode: episode.id, outcome });
}

export function toggleDiscarded(): void {
  const episode = opened();
  if (episode) void give({ kind: "discard", episode: episode.id, discarded: episode.outcome !== "discard" });
}

/** The same keys cancel a redraw, and a second press of them must not discard the episode. */
export function toggleDiscardedByKey(): void {
  if (!hasJustCancelled) return toggleDiscarded();
  showNews("The redraw is closed already. To discard the episode, use the Discard button.");
}

export function cancelDraft(): void {
  const cancelled = draft.get();
  if (cancelled?.drawn) cancelledDrafts.set({ ...cancelledDrafts.get(), [cancelled.episode]: cancelled });
  hasJustCancelled = true;
  draft.set(null);
}

/** False if the open episode has no cancelled redraw. */
export function restoreDraft(): boolean {
  const cancelled = cancelledDrafts.get()[openedId.get() ?? ""];
  if (!cancelled) return false;
  cancelledDrafts.set({ ...cancelledDrafts.get(), [cancelled.episode]: undefined });
  player.seek(cancelled.bounds.start);
  draft.set(cancelled);
  return true;
}

export function undoOnReview(): void {
  if (!(hasJustCancelled && restoreDraft())) undo();
}

/** Of the selected stretch, or else from the playhead on. */
export function beginRedraw(replay: Replay, redrawn: Redrawn): void {
  if (replay.steps.length === 0) return;
  const bounds = stretch.get() ?? { start: presentStep(), end: replay.steps.length };
  player.seek(bounds.start);
  draft.set(beginDraft(replay, redrawn, bounds));
}

export function changeDraft(change: (old: Draft) => Draft): void {
  const old = draft.get();
  if (old) draft.set(change(old));
}

let isSaving = false;

/** A refused label stays open as a draft. */
export async function saveDraft(): Promise<void> {
  const saving = draft.get();
  const label = saving && labelOf(saving);
  if (!label || isSaving || rejectedFields.get().length > 0) return;
  isSaving = true;
  if (await give(label)) draft.set(null);
  isSaving = false;
}
