/** Giving feedback, and taking it back. Nothing counts as given until the server says that it is on the disk. */
import pLimit from "p-limit";
import { messageOf } from "../../protocol/errors.ts";
import type { Entry } from "../../protocol/feedback.ts";
import { episodeById, nameOfEpisode } from "../episodes/reviewed.ts";
import { ask, session, showError, useSession } from "../session/session.ts";
import { createStore, rememberLast } from "../session/store.ts";
import { changesNothing } from "./changes.ts";
import { describeEntry } from "./describe.ts";
import { historyOf, type Deed, type Given, type History } from "./history.ts";

export type Receipt = { readonly state: "Saving" | "Saved" | "Undone" | "Redone" | "Not saved"; readonly text: string };

/** What became of this window's last feedback. */
export const receipt = createStore<Receipt | null>(null);
/** What this window undid last, so that a screen can offer it for correction. */
export const takenBack = createStore<{ readonly line: Given } | null>(null);

const history = rememberLast(historyOf);
/** One at a time, so that two quick presses of undo take back two things. */
const inTurn = pLimit(1);

export function useHistory(): History {
  return useSession(({ feedback }) => history(feedback));
}

async function save(entry: Entry, state: Receipt["state"], text: string): Promise<boolean> {
  receipt.set({ state: "Saving", text });
  try {
    await ask({ kind: "give", entry });
    receipt.set({ state, text });
    return true;
  } catch (error) {
    receipt.set({ state: "Not saved", text });
    showError(`Not saved. ${messageOf(error)}`);
    return false;
  }
}

/** Resolves to whether it was saved. A refusal is shown to the operator. */
export function give(entry: Exclude<Entry, { kind: "undo" }>): Promise<boolean> {
  return inTurn(() => {
    const episode = "episode" in entry ? episodeById(entry.episode) : undefined;
    return (episode && changesNothing(entry, episode)) || save(entry, "Saved", describeEntry(entry, nameOfEpisode));
  });
}

/** Undoes the deed that `pick` finds if it stands, and otherwise brings it back. */
function reverse(pick: (history: History) => Deed | undefined): void {
  void inTurn(async () => {
    const deed = pick(history(session.get().feedback));
    if (!deed) return false;
    const { line, undoneBy } = deed;
    const text = describeEntry(line, nameOfEpisode);
    const saved = await save({ kind: "undo", target: undoneBy ?? line.id }, undoneBy ? "Redone" : "Undone", text);
    if (saved && !undoneBy) takenBack.set({ line });
    return saved;
  });
}

export function undo(id?: string): void {
  reverse(({ deeds, toUndo }) => (id ? deeds.find(({ line, undoneBy }) => line.id === id && !undoneBy) : toUndo));
}

export function redo(id?: string): void {
  reverse(({ deeds, toRedo }) => (id ? deeds.find(({ line, undoneBy }) => line.id === id && undoneBy) : toRedo));
}

export const UNDO_SHORTCUTS = {
  "Ctrl+z": (): void => undo(),
  "Ctrl+Shift+z": (): void => redo(),
  "Ctrl+y": (): void => redo(),
};
