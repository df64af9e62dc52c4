/** Which method to offer first for the data at hand. docs/methods.md has the measurements behind the order. */
import { precedesTakeover } from "../../protocol/episode.ts";
import type { Dataset } from "./data/dataset.ts";
import { markedSets } from "./data/marked-sets.ts";
import { pausesOf } from "./data/pauses.ts";
import { successfulRows } from "./data/transitions.ts";
import { findMethod } from "./registry.ts";

export type Recommendation = { readonly method: string; readonly reason: string };

/** With fewer, a few failed demos are better discarded than learned from. */
const LEAST_FOR_OUTCOMES = 10;

/** With fewer steps by people than this, no gain from chunks has been measured. */
const LEAST_FOR_CHUNKS = 2000;
const OFTEN = 0.1;

function pausesOften(data: Dataset): boolean {
  const isDriven = data.spans.flatMap(({ steps, actionless }) =>
    steps.map(({ driver }) => !actionless && driver === "human"),
  );
  const driven = isDriven.filter(Boolean).length;
  if (driven < LEAST_FOR_CHUNKS) return false;
  return pausesOf(data, data.actions).filter((isPause, row) => isPause && isDriven[row]).length > OFTEN * driven;
}

function* candidates(data: Dataset): Generator<Recommendation> {
  const { spans } = data;
  const { all, good, bad } = markedSets(data);
  const isCorrected = spans.some((span) =>
    span.steps.some((_, at) => precedesTakeover(span.steps, at) || data.labelAt(span, at)),
  );
  const successes = spans.filter(({ reason }) => reason === "success").length;
  const hasMixedOutcomes = successes > 0 && successes < spans.length;
  if (data.task.parts) yield { method: "comadice", reason: "The task has parts that run apart." };
  if (isCorrected) yield { method: "blend", reason: "The logs hold corrections." };
  if (pausesOften(data)) yield { method: "blend", reason: "The operator often pauses, and it does not copy that." };
  // Bad marks on failures alone say little that the outcomes do not, and every episode has an outcome.
  if (successfulRows(data, bad).length > 0) yield { method: "contradice", reason: "Some successes are marked bad." };
  if (spans.length >= LEAST_FOR_OUTCOMES && hasMixedOutcomes)
    yield { method: "cde", reason: "Some episodes succeed, and some do not." };
  if (bad.length > 0) yield { method: "contradice", reason: "Steps are marked good and bad." };
  if (good.length < all.length / 2)
    yield { method: "ollie", reason: "A few episodes are marked good, among many that are not." };
  if (spans.some(({ rewarded }) => rewarded) && successes === 0)
    yield { method: "idrl", reason: "The logs hold the task's own reward." };
  if (data.judgements.length > 0) yield { method: "rank-game", reason: "Clips have been compared." };
  yield { method: "bc", reason: "There are demos, and nothing that tells the better ones." };
}

/** Undefined if there is nothing to learn from. */
export function recommend(data: Dataset): Recommendation | undefined {
  for (const candidate of candidates(data)) if (!findMethod(candidate.method).lacks(data, {})) return candidate;
  return undefined;
}

/** Why a chunked policy is the kind to train, if it is. A script that never pauses is steady enough for one step at a time. */
export function reasonForChunks(data: Dataset): string | undefined {
  const steps = data.spans.filter(({ scripted, actionless }) => !scripted && !actionless).flatMap((span) => span.steps);
  return steps.filter(({ driver }) => driver !== "policy").length >= LEAST_FOR_CHUNKS || pausesOften(data)
    ? "People pause, and do one thing in several ways. A policy that takes one step at a time averages those, and stalls."
    : undefined;
}
