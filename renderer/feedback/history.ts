/** The feedback log as an undo history. All of it comes from the log, so it outlasts a restart. */
import { inOrder } from "../../protocol/feedback-order.ts";
import type { Feedback } from "../../protocol/feedback.ts";

export type Given = Exclude<Feedback, { kind: "undo" }>;

export type Deed = {
  readonly line: Given;
  /** The undo that cancels it; undoing that one brings it back. Null while it stands. */
  readonly undoneBy: string | null;
};

export type History = {
  /** Newest first. */
  readonly deeds: readonly Deed[];
  /** What the undo and redo keys act on: a person's own feedback, never a scripted operator's. */
  readonly toUndo: Deed | undefined;
  readonly toRedo: Deed | undefined;
};

type Undo = Extract<Feedback, { kind: "undo" }> & { readonly index: number };

/** The lines that `standing` leaves out because they are undos, though nothing has undone them. Oldest first. */
function standingUndos(log: readonly Feedback[]): Undo[] {
  const undone = new Set<string>();
  const undos: Undo[] = [];
  for (const [index, line] of [...log.entries()].reverse()) {
    if (line.kind !== "undo" || undone.has(line.id)) continue;
    undone.add(line.target);
    undos.push({ ...line, index });
  }
  return undos.reverse();
}

export function historyOf(lines: readonly Feedback[]): History {
  const log = inOrder(lines);
  const undos = standingUndos(log);
  const undoOf = new Map(undos.map(({ id, target }) => [target, id]));
  const deeds = log
    .flatMap((line) => (line.kind === "undo" ? [] : [{ line, undoneBy: undoOf.get(line.id) ?? null }]))
    .reverse();

  const undoneBy = new Map(deeds.map((deed) => [deed.undoneBy, deed]));
  const lastGiven = log.findLastIndex(({ kind, by }) => kind !== "undo" && by === "person");
  const lastUndo = undos.findLast(({ id, by, index }) => by === "person" && index > lastGiven && undoneBy.has(id));
  return {
    deeds,
    toUndo: deeds.find(({ line, undoneBy }) => line.by === "person" && undoneBy === null),
    toRedo: lastUndo && undoneBy.get(lastUndo.id),
  };
}
