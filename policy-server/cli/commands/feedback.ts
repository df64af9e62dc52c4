import { z } from "zod";
import { InputError } from "../../../protocol/errors.ts";
import {
  type Comparison,
  type CORRECTED_OUTCOMES,
  type Entry,
  entrySchema,
  episodesOf,
  type Mark,
} from "../../../protocol/feedback.ts";
import { inOrder } from "../../../protocol/feedback-order.ts";
import { contradictionsOf, judgementsOf } from "../../../protocol/preferences.ts";
import { outcomeOf, standing, verdictsOf } from "../../../protocol/verdicts.ts";
import { checkEntry } from "../../workspace/feedback-checks.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { EpisodeNames } from "../episode-names.ts";
import type { JsonFlag } from "../options.ts";
import { print, table, warn } from "../terminal.ts";

const MOST_NAMED = 20;

type Flags = JsonFlag & { readonly workspace: string };

export async function list(flags: Flags & { readonly episode?: string; readonly all?: boolean }): Promise<void> {
  const { episodes, feedback } = await Workspace.open(flags.workspace, warn);
  const [summaries, log] = [await episodes.list(), inOrder(await feedback.read())];
  const names = new EpisodeNames(summaries);
  const only = flags.episode === undefined ? undefined : names.episode(flags.episode).id;
  const inForce = standing(log);
  const stands = new Set(inForce);
  const lines = (flags.all ? log : inForce)
    .filter((line) => only === undefined || episodesOf(line).includes(only))
    .map((line) => ({ ...line, undone: line.kind !== "undo" && !stands.has(line) }));

  const verdicts = verdictsOf(inForce);
  const kept = summaries.filter((episode) => outcomeOf(episode, verdicts.get(episode.id)) !== "discard");
  const lengths = new Map(kept.map(({ id, steps }) => [id, steps]));
  for (const { clips, feedback: ids } of contradictionsOf(judgementsOf(inForce, (id) => lengths.get(id)))) {
    const circle = firstFew(clips.map((clip) => names.ofClip(clip)));
    warn(`The answers about ${circle} contradict each other, and count as a tie. Undo one of ${firstFew(ids)}.`);
  }
  const rows = lines.map((line) => [
    line.id,
    line.by,
    line.kind,
    `${summary(line, names)}${line.undone ? " (undone)" : ""}`,
  ]);
  print(flags, lines, rows.length > 0 ? table([["id", "by", "kind", "says"], ...rows]) : "No feedback yet.");
}

export function mark(clip: string, mark: Mark | "none", flags: Flags): Promise<void> {
  return give(flags, (names) => {
    const { episode, ...stretch } = names.clip(clip);
    return { kind: "mark", episode, mark: mark === "none" ? null : mark, ...(clip.includes(":") && { stretch }) };
  });
}

export function label(clip: string, flags: Flags & { readonly action: readonly string[] }): Promise<void> {
  return give(flags, (names) => {
    const { episode, start, end } = names.clip(clip);
    const given = flags.action.map(parseAction);
    if (given.length !== 1 && given.length !== end - start)
      throw new InputError(`The stretch has ${end - start} steps. Give --action once, or once for each of them.`);
    const actions = Array.from({ length: end - start }, (_, index) => given[index % given.length]!);
    return { kind: "label", episode, start, actions };
  });
}

export function compare(left: string, right: string, choice: Comparison["choice"], flags: Flags): Promise<void> {
  return give(flags, (names) => ({ kind: "comparison", left: names.clip(left), right: names.clip(right), choice }));
}

export function rank(groups: readonly string[], flags: Flags): Promise<void> {
  return give(flags, (names) => ({
    kind: "ranking",
    groups: groups.map((group) => group.split("=").map((name) => names.episode(name).id)),
  }));
}

export function outcome(episode: string, outcome: (typeof CORRECTED_OUTCOMES)[number], flags: Flags): Promise<void> {
  return give(flags, (names) => ({ kind: "outcome", episode: names.episode(episode).id, outcome }));
}

export function note(episode: string, text: string, flags: Flags): Promise<void> {
  return give(flags, (names) => ({ kind: "note", episode: names.episode(episode).id, text }));
}

export function discard(episode: string, flags: Flags): Promise<void> {
  return give(flags, (names) => ({ kind: "discard", episode: names.episode(episode).id, discarded: true }));
}

export function restore(episode: string, flags: Flags): Promise<void> {
  return give(flags, (names) => ({ kind: "discard", episode: names.episode(episode).id, discarded: false }));
}

export function undo(id: string | undefined, flags: Flags): Promise<void> {
  return give(flags, (_, newest) => {
    const target = id ?? newest;
    if (target === undefined) throw new InputError("There is no feedback to undo.");
    return { kind: "undo", target };
  });
}

/** It takes no lock: an open app sees the new line, and learns from it. */
async function give(flags: Flags, make: (names: EpisodeNames, newest: string | undefined) => Entry): Promise<void> {
  const workspace = await Workspace.open(flags.workspace, warn);
  const [episodes, log] = [await workspace.episodes.list(), await workspace.feedback.read()];
  const names = new EpisodeNames(episodes);
  const { data: entry, error } = entrySchema.safeParse(make(names, standing(log).at(-1)?.id));
  if (!entry) throw new InputError(`This feedback cannot be stored. ${z.prettifyError(error).replace(/\s+/g, " ")}`);
  await checkEntry(entry, { task: workspace.task, episodes, feedback: workspace.feedback });
  const line = await workspace.feedback.append(entry, "person");
  print(flags, line, `Saved as ${line.id}: ${summary(line, names)}`);
}

function firstFew(names: readonly string[]): string {
  const more = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

function parseAction(text: string): number[] {
  const values = text.split(",").map((value) => (value.trim() === "" ? NaN : Number(value)));
  if (values.every(Number.isFinite)) return values;
  throw new InputError(`"${text}" is not an action. Give numbers with commas between, such as 0.05,0,-0.1.`);
}

function summary(entry: Entry, names: EpisodeNames): string {
  switch (entry.kind) {
    case "label":
      return `${names.ofClip({ ...entry, end: entry.start + entry.actions.length })} redrawn`;
    case "mark": {
      const what = entry.stretch ? names.ofClip({ ...entry, ...entry.stretch }) : names.of(entry.episode);
      return `${what} is ${entry.mark ?? "unmarked"}`;
    }
    case "outcome":
      return `${names.of(entry.episode)} ended in ${entry.outcome}`;
    case "note":
      return `${names.of(entry.episode)}: ${JSON.stringify(entry.text)}`;
    case "discard":
      return `${names.of(entry.episode)} is ${entry.discarded ? "discarded" : "restored"}`;
    case "comparison": {
      const sign = { left: ">", right: "<", tie: "=", skip: "?" }[entry.choice];
      return `${names.ofClip(entry.left)} ${sign} ${names.ofClip(entry.right)}`;
    }
    case "ranking":
      return entry.groups.map((group) => group.map((id) => names.of(id)).join(" = ")).join(" > ");
    case "undo":
      return `${entry.target} is undone`;
  }
}
