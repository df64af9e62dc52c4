import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { requireWithin } from "../../../protocol/limits.ts";
import { utf16Of } from "../../workspace/text.ts";

const READ_BYTES = 256 << 10;
const LINE_END = /\r*\n|\r/;

export type Line = { readonly text: string; readonly number: number };

/** The lines of a text file of any size, as editors and spreadsheets save it, some at a time. */
export async function* textLines(path: string): AsyncGenerator<Line[]> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let rest = "";
  let count = 0;
  const numbered = (text: string): Line => ({ text: text.replace(/^\uFEFF/, ""), number: ++count });
  for await (const bytes of createReadStream(path, { highWaterMark: READ_BYTES }) as AsyncIterable<Buffer>) {
    const wholeLines = bytes.subarray(0, bytes.lastIndexOf("\n") + 1);
    decoder ??= new TextDecoder(utf16Of(bytes) ?? (isUtf8(wholeLines) ? "utf-8" : "windows-1252"));
    const piece = decoder.decode(bytes, { stream: true });
    const text = rest + piece;
    if (!/[\r\n]/.test(piece)) {
      requireWithin("lineBytes", (rest = text).length, `Line ${count + 1}`);
      continue;
    }
    // A carriage return at the very end may be half of a pair.
    let end = text.length;
    while (text[end - 1] === "\r") end--;
    const lines = text.slice(0, end).split(LINE_END);
    rest = lines.pop()! + text.slice(end, end + 1);
    requireWithin("lineBytes", rest.length, `Line ${count + lines.length + 1}`);
    yield lines.map(numbered);
  }
  // Old tools end a file with Ctrl-Z.
  yield rest.replace("\u001a", "").split(LINE_END).map(numbered);
}
