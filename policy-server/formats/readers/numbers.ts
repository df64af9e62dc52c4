/** Numbers as spreadsheets write them. */
import { InputError } from "../../../protocol/errors.ts";

type Sighting = { readonly text: string; readonly line: number };
type DecimalMark = "." | ",";

const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/;
/** Such as 1,234, which may be one and a bit or over a thousand. */
const EITHER_WAY = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;
const GROUPED: Readonly<Record<DecimalMark, RegExp>> = {
  ".": /^[+-]?[1-9]\d{0,2}((,\d{3})+\.\d*|(,\d{3}){2,})$/,
  ",": /^[+-]?[1-9]\d{0,2}((\.\d{3})+,\d*|(\.\d{3}){2,})$/,
};

/** Reads the numbers of one file. A mark is taken as the decimal one, and the file is refused if that proves unsafe. */
export class Numbers {
  readonly #usual: DecimalMark | undefined;
  /** By mark, the first number in which it can only be the decimal one, and the first in which it could be either. */
  readonly #certain: Partial<Record<DecimalMark, Sighting>> = {};
  readonly #doubtful: Partial<Record<DecimalMark, Sighting>> = {};

  /** Semicolons between cells are the sign of decimal commas. */
  constructor(delimiter = ",") {
    this.#usual = delimiter === ";" ? "," : undefined;
  }

  /** NaN if it is no number. */
  read(cell: string, line: number): number {
    if (this.#certain["."] && !this.#certain[","] && PLAIN.test(cell)) return Number(cell);
    const text = cell
      .normalize("NFKC")
      .trim()
      .replace(/^'/, "")
      .replace(/[\u2212\u2013]/g, "-")
      .replace(/(?<=^[+-]?\d{1,3}([ '\u2019]\d{3})*)[ '\u2019](?=\d{3}(\D|$))/g, "");
    const grouped = ([".", ","] as const).find((mark) => GROUPED[mark].test(text));
    const mark = grouped ?? (text.includes(",") ? "," : text.includes(".") ? "." : undefined);
    const plain = (grouped ? text.replaceAll(grouped === "." ? "," : ".", "") : text).replace(",", ".");
    if (!PLAIN.test(plain)) return NaN;
    if (mark) (EITHER_WAY.test(text) ? this.#doubtful : this.#certain)[mark] ??= { text: cell, line };
    return Number(plain);
  }

  /** Call it after the last number. */
  requireUnambiguous(): void {
    const [point, comma] = [this.#doubtful["."], this.#doubtful[","]];
    const hasCommas = this.#certain[","] ?? comma;
    const isCommaDecimal = !this.#certain["."] && (this.#certain[","] !== undefined || this.#usual === ",");
    const unsure = (!isCommaDecimal && comma) || (hasCommas && point);
    if (!unsure) return;
    throw new InputError(
      `Line ${unsure.line}: "${unsure.text}" is ambiguous, because its mark may separate thousands or decimals. Save the file with one decimal mark and no thousands separators.`,
    );
  }
}
