import type { Clip, Entry } from "../../protocol/feedback.ts";
import { OUTCOMES } from "../operate/progress.ts";
import { stepsOf } from "../shell/words.ts";

/** An episode's short name, such as "#12". */
export type NameOf = (episode: string) => string;

const RELATIONS = { left: "beats", right: "beats", tie: "ties with", skip: "skipped against" };

export function describeClip(clip: Clip, nameOf: NameOf): string {
  return `${nameOf(clip.episode)} (${clip.start}–${clip.end - 1})`;
}

export function describeEntry(entry: Exclude<Entry, { kind: "undo" }>, nameOf: NameOf): string {
  switch (entry.kind) {
    case "label":
      return `${nameOf(entry.episode)} redrawn, ${stepsOf({ start: entry.start, end: entry.start + entry.actions.length })}`;
    case "mark":
      return `${nameOf(entry.episode)} ${entry.mark ? `marked ${entry.mark}` : "unmarked"}${entry.stretch ? `, ${stepsOf(entry.stretch)}` : ""}`;
    case "outcome":
      return `${nameOf(entry.episode)} corrected to ${OUTCOMES[entry.outcome]}`;
    case "note":
      return `${nameOf(entry.episode)} note: ${entry.text}`;
    case "discard":
      return `${nameOf(entry.episode)} ${entry.discarded ? "discarded" : "restored"}`;
    case "comparison": {
      const clips = entry.choice === "right" ? [entry.right, entry.left] : [entry.left, entry.right];
      return clips.map((clip) => describeClip(clip, nameOf)).join(` ${RELATIONS[entry.choice]} `);
    }
    case "ranking":
      return `Ranked ${entry.groups.map((group) => group.map(nameOf).join(" = ")).join(" > ")}`;
  }
}
