import { isUtf8 } from "node:buffer";
import { readFile, stat } from "node:fs/promises";
import type { z } from "zod";
import { messageOf } from "../../protocol/errors.ts";
import type { Warn } from "./episode-store.ts";
import { parseStored, replaceFile, unlessMissing, writeDurably } from "./files.ts";
import { decodeText, utf16Of } from "./text.ts";

/** A JSON Lines file that only grows. Several processes may append to it at once. */
export class LineLog<Line extends object> {
  readonly #path: string;
  readonly #parse: (what: string, text: string) => Line;
  readonly #warn: Warn;
  #appends: Promise<unknown> = Promise.resolve();
  /** The size that our last append left. While it holds, the file needs no second look. */
  #cleanSize: number | undefined;
  /** The whole lines that have been read, and what they held. */
  #parsed = { text: "", count: 0, lines: [] as Line[] };
  #last: { readonly stamp: string; readonly lines: readonly Line[] } | undefined;

  constructor(path: string, schema: z.ZodType<Line>, version: number, warn: Warn) {
    this.#path = path;
    this.#parse = (what, text) => parseStored(what, text, schema, version);
    this.#warn = warn;
  }

  /** Resolves once the line is on the disk. */
  appendLine(line: Line): Promise<void> {
    return this.appendLines([line]);
  }

  appendLines(lines: readonly Line[]): Promise<void> {
    if (lines.length === 0) return Promise.resolve();
    // Reading turns a bare no-break space into a space.
    const json = lines
      .map((line) => JSON.stringify(line))
      .join("\n")
      .replaceAll("\u00a0", "\\u00a0");
    const append = this.#appends.then(async () => {
      const size = (await unlessMissing(stat(this.#path)))?.size ?? 0;
      const text = `${size === this.#cleanSize ? "" : await this.#prepareEnd()}${json}\n`;
      await writeDurably(this.#path, text, "a");
      this.#cleanSize = size + Buffer.byteLength(text);
    });
    this.#appends = append.catch(() => undefined);
    return append;
  }

  async flush(): Promise<void> {
    await this.#appends;
  }

  /** Oldest first. The same array comes back for as long as the file is unchanged. */
  async read(): Promise<readonly Line[]> {
    const file = await unlessMissing(stat(this.#path));
    const stamp = `${file?.size}/${file?.mtimeMs}`;
    if (this.#last?.stamp === stamp) return this.#last.lines;
    const text = decodeText(await this.#bytes());
    if (!text.startsWith(this.#parsed.text)) this.#parsed = { text: "", count: 0, lines: [] };
    const parsed = this.#parsed;
    const fresh = text.slice(parsed.text.length).split("\n");
    const unfinished = fresh.pop() ?? "";
    for (const line of fresh) parsed.lines.push(...this.#lineOf(line, ++parsed.count, this.#warn));
    parsed.text = text.slice(0, text.length - unfinished.length);
    // The last line may be one that is being written just now.
    this.#last = { stamp, lines: [...parsed.lines, ...this.#lineOf(unfinished, 0, () => undefined)] };
    return this.#last.lines;
  }

  #lineOf(text: string, number: number, warn: Warn): Line[] {
    try {
      return text.trim() ? [this.#parse(`${this.#path}, line ${number},`, text)] : [];
    } catch (error) {
      warn(`${messageOf(error)} That line is skipped.`);
      return [];
    }
  }

  /** Resolves to what must come before a new line. */
  async #prepareEnd(): Promise<string> {
    const bytes = await this.#bytes();
    const text = decodeText(bytes);
    // An editor may have saved it in an encoding that our UTF-8 cannot follow.
    if (isForeign(bytes)) await replaceFile(this.#path, text);
    // A line that a crash cut short must not swallow the next one.
    return text === "" || text.endsWith("\n") ? "" : "\n";
  }

  async #bytes(): Promise<Uint8Array> {
    return (await unlessMissing(readFile(this.#path))) ?? new Uint8Array();
  }
}

function isForeign(bytes: Uint8Array): boolean {
  return utf16Of(bytes) !== undefined || !isUtf8(bytes);
}
