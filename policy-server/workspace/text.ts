import { isUtf8 } from "node:buffer";

const NEWLINE = 0x0a;

/** The kind of UTF-16 that a text begins in, with or without a byte-order mark. */
export function utf16Of([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : undefined;
}

/** Text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, or Windows-1252; any line ends. */
export function decodeText(bytes: Uint8Array): string {
  const utf16 = utf16Of(bytes);
  return utf16 ? normalised(new TextDecoder(utf16).decode(bytes)) : decodeLines(bytes);
}

/** The same for whole lines from anywhere in a text that is not UTF-16. */
export function decodeLines(bytes: Uint8Array): string {
  return normalised(isUtf8(bytes) ? new TextDecoder().decode(bytes) : decodeByLine(bytes));
}

function normalised(text: string): string {
  return text.replace(/\r\n?/g, "\n").replaceAll("\u00a0", " ");
}

/** The first line whose letters had to be guessed as Windows-1252, counting from 1. */
export function guessedLine(bytes: Uint8Array): number | undefined {
  if (utf16Of(bytes) ?? isUtf8(bytes)) return undefined;
  const lines = Buffer.from(bytes).toString("latin1").split("\n");
  return 1 + lines.findIndex((line) => !isUtf8(Buffer.from(line, "latin1")));
}

/** So that a letter which a crash cut in two does not garble the other lines. */
function decodeByLine(bytes: Uint8Array): string {
  const [utf8, legacy] = [new TextDecoder(), new TextDecoder("windows-1252")];
  let text = "";
  for (let start = 0; start < bytes.length;) {
    const line = bytes.subarray(start, (start = bytes.indexOf(NEWLINE, start) + 1 || bytes.length));
    text += (isUtf8(line) ? utf8 : legacy).decode(line);
  }
  return text;
}
