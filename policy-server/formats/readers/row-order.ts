/** Checks that the rows of a text table follow each other as the ticks of episodes do. */
import { stripVTControlCharacters } from "node:util";
import { InputError } from "../../../protocol/errors.ts";
import type { Reporter } from "../findings.ts";
import type { Row } from "../source.ts";

/** What spreadsheets put before a row that sums the others up. */
const SUMMARY =
  /(^|\s)(sub)?totals?( general| général)?:?$|^(sum|mean|average|median|summe|gesamt(ergebnis)?|ergebnis|mittelwert|somme|moyenne|suma|totale|合計|合计|总计):?$/iu;
const MOST_REMARKS = 5;

/** Text that looks the same is the same, whatever its spaces and invisible marks. */
export function labelOf(text: string): string {
  return /^[!-~]*$/.test(text)
    ? text
    : text
        .normalize("NFKC")
        .replace(/\p{Cf}/gu, "")
        .replace(/\s+/g, " ")
        .trim();
}

/** Without markup, case, spaces and punctuation, but for what separates two digits. */
const lettersOf = (name: string): string =>
  stripVTControlCharacters(name)
    .replace(/<[^<>]*>|&\w+;/g, "")
    .toLowerCase()
    .replace(/(?<!\d)[^\p{L}\p{N}]|[^\p{L}\p{N}](?!\d)/gu, "") || name;

/** Tells a last row that is an episode by itself and has the sums of all the others, in whatever language it is labelled. */
class Totals {
  #sums: number[] = [];
  #rows = 0;
  isLastRow = false;

  add(values: readonly number[], isFirstOfEpisode: boolean): void {
    const isSum = (value: number, at: number): boolean => Math.abs(value - this.#sums[at]!) <= 1e-4 * Math.abs(value);
    this.isLastRow = isFirstOfEpisode && this.#rows > 2 && values.some(Boolean) && values.every(isSum);
    if (this.#rows++ === 0) this.#sums = values.map(() => 0);
    for (let at = 0; at < values.length; at++) this.#sums[at]! += values[at]!;
  }
}

export class RowOrder {
  readonly #reporter: Reporter;
  readonly #firstLines = new Map<string, number>();
  readonly #totals = new Totals();
  #before: (Pick<Row, "episode" | "time"> & { readonly isFirst: boolean }) | undefined;
  #summary: { readonly label: string; readonly line: number } | undefined;
  #remarks = 0;

  constructor(reporter: Reporter) {
    this.#reporter = reporter;
  }

  isSummary(label: string, line: number): boolean {
    if (label === this.#before?.episode || !SUMMARY.test(label)) return false;
    if (this.#summary?.label === label && this.#summary.line === line - 1)
      throw new InputError(
        `Line ${line - 1}: "${label}" is taken for a row of totals. Give that episode another name.`,
      );
    this.#summary = { label, line };
    this.#reporter.leaveOut(`Line ${line}, "${label}", sums up other rows, and is left out.`);
    return true;
  }

  add(row: Row, line: number): Row {
    const [before, isFirst] = [this.#before, row.episode !== this.#before?.episode];
    if (isFirst) this.#begin(row, line);
    else if (row.time! < before!.time!)
      throw new InputError(
        `Line ${line}: time goes back from ${before!.time} to ${row.time}. Sort each episode by time.`,
      );
    this.#totals.add(row.observation, isFirst);
    this.#before = { episode: row.episode, time: row.time, isFirst };
    return row;
  }

  finish(): void {
    const name = this.#before?.episode ?? "";
    if (this.#totals.isLastRow && !/^\d+$/.test(name))
      throw new InputError(
        `Line ${this.#firstLines.get(name)}, "${name}", holds the totals of the rows above it. Remove it.`,
      );
  }

  #begin({ episode, time }: Row, line: number): void {
    const [first, before] = [this.#firstLines.get(episode), this.#before];
    if (first) {
      throw new InputError(
        `Line ${line}: episode "${episode}" began on line ${first}, and others came between. Keep each episode's rows together, under a name of its own.`,
      );
    }
    this.#firstLines.set(episode, line);
    const remark =
      before && lettersOf(episode) === lettersOf(before.episode)
        ? "is almost the name of the episode before it"
        : before?.isFirst && time! > before.time! && "goes on in time from a lone row with another name";
    if (remark && this.#remarks++ < MOST_REMARKS)
      this.#reporter.warn(`Line ${line}: "${episode}" ${remark}, and is taken as another episode.`);
  }
}
