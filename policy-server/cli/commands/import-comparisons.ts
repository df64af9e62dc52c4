import { basename } from "node:path";
import type { EpisodeSummary } from "../../../protocol/episode.ts";
import { codeOf, InputError, messageOf } from "../../../protocol/errors.ts";
import type { Comparison } from "../../../protocol/feedback.ts";
import { appendTo } from "../../../protocol/maps.ts";
import { counted } from "../../../protocol/numbers.ts";
import { clipKey } from "../../../protocol/preferences.ts";
import { outcomeOf, standing, verdictsOf } from "../../../protocol/verdicts.ts";
import { listed } from "../../formats/findings.ts";
import { readComparisons } from "../../formats/readers/comparisons.ts";
import { stamped } from "../../workspace/feedback-log.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { EpisodeNames } from "../episode-names.ts";
import type { JsonFlag } from "../options.ts";
import { print, warn } from "../terminal.ts";

const BY = "imported";

type Flags = JsonFlag & { readonly workspace: string; readonly rowsOf?: string };

const keyOf = ({ left, right, choice }: Comparison): string => [clipKey(left), clipKey(right), choice].join("\n");

function episodesFrom(episodes: readonly EpisodeSummary[], name: string | undefined): EpisodeSummary[] {
  const sources = [...new Set(episodes.flatMap(({ imported }) => imported?.from ?? []))];
  const [source, other] = sources.filter((each) => name === undefined || each === basename(name));
  if (source === undefined || other !== undefined) {
    throw new InputError(
      sources.length === 0
        ? "It counts the rows of a data set, and the workspace has no imported episodes."
        : `It counts the rows of a data set. Name one of these with --rows-of: ${listed(sources)}.`,
    );
  }
  return episodes.filter(({ imported }) => imported?.from === source).sort((a, b) => a.number - b.number);
}

/** All of the file's usable comparisons, or none. One that was imported before is not added again, even if it was undone since. */
export async function importComparisons(path: string, flags: Flags): Promise<void> {
  const workspace = await Workspace.open(flags.workspace, warn);
  const [episodes, log] = [await workspace.episodes.list(), await workspace.feedback.read()];
  const names = new EpisodeNames(episodes);
  const finder = { named: (text: string) => names.clip(text), counted: () => episodesFrom(episodes, flags.rowsOf) };
  const lines = await readComparisons(path, finder).catch((error: unknown) => {
    if (error instanceof InputError) throw new InputError(`${path}: ${error.message}`);
    throw codeOf(error) ? new InputError(`${path} cannot be read (${messageOf(error)}).`) : error;
  });

  const verdicts = verdictsOf(standing(log));
  const discarded = new Set(
    episodes.filter((one) => outcomeOf(one, verdicts.get(one.id)) === "discard").map(({ id }) => id),
  );
  // Several judges may have given one answer, and each counts.
  const present = new Map<string, number>();
  for (const line of log)
    if (line.kind === "comparison" && line.by === BY) present.set(keyOf(line), (present.get(keyOf(line)) ?? 0) + 1);
  const unusable = new Map<string, number[]>();
  const added: Comparison[] = [];
  let skipped = 0;
  for (const { line, choice, clips } of lines) {
    const fault = !clips
      ? "a clip runs from one episode into the next"
      : clipKey(clips[0]) === clipKey(clips[1])
        ? "a clip is compared with itself"
        : clips.some(({ episode }) => discarded.has(episode)) && "an episode is discarded";
    if (fault || !clips) {
      appendTo(unusable, String(fault), line);
      continue;
    }
    const comparison: Comparison = { kind: "comparison", left: clips[0], right: clips[1], choice };
    const copies = present.get(keyOf(comparison)) ?? 0;
    present.set(keyOf(comparison), Math.max(0, copies - 1));
    if (copies > 0) skipped++;
    else added.push(comparison);
  }
  await workspace.feedback.appendLines(added.map((entry) => stamped(entry, BY)));
  for (const [fault, numbers] of unusable)
    warn(`${path}: Left out, because ${fault}: ${counted(numbers.length, "comparison")}, on line ${listed(numbers)}.`);
  const known = skipped > 0 ? ` The workspace had ${skipped} already.` : "";
  print(
    flags,
    { comparisons: added.length, skipped, leftOut: lines.length - added.length - skipped },
    `Imported ${counted(added.length, "comparison")}.${known}`,
  );
}
