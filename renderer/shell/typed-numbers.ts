/** Numbers as people type them, with a decimal point or a decimal comma. */

const DECIMAL = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i;
const IN_THOUSANDS = /^[-+]?[1-9]\d{0,2}([,.'\s]\d{3})+$/;

const plain = (text: string): string => text.trim().replace(/^−/, "-");

/** NaN if it is no number. */
export function parseNumber(text: string): number {
  return DECIMAL.test(plain(text)) ? Number(plain(text).replace(",", ".")) : NaN;
}

/** For a count, where "1,500" and "1.500" can only mean fifteen hundred. */
export function parseCount(text: string): number {
  return IN_THOUSANDS.test(plain(text)) ? Number(plain(text).replace(/[,.'\s]/g, "")) : parseNumber(text);
}

/** A comma is a decimal comma if that makes one number of it, and otherwise parts two. Other text stays as it is. */
export function parseNumbers(text: string): (number | string)[] {
  return text
    .split(/,?[;\s]+/)
    .flatMap((word) => (Number.isNaN(parseNumber(word)) ? word.split(",") : word))
    .filter(Boolean)
    .map((word) => (Number.isNaN(parseNumber(word)) ? word : parseNumber(word)));
}
