import { type FileHandle, open, readFile } from "node:fs/promises";
import { dirname } from "node:path";
import pLimit from "p-limit";
import type { z } from "zod";
import { messageOf } from "../../protocol/errors.ts";
import type { Warn } from "./episode-store.ts";
import { parseStored, replaceFile, syncFolder, unlessMissing } from "./files.ts";
import { decodeLines, decodeText, utf16Of } from "./text.ts";

const NEWLINE = 0x0a;
const BLOCK_BYTES = 64 << 10;
/** If this much before the place where reading stopped is unchanged, the file has only grown. */
const CHECKED_BYTES = 4096;

/**
 * A JSON Lines file that only grows. Several processes may append to it at once. Each line is read once, and a block
 * at a time.
 */
export class LineLog<Line extends object> {
  readonly #path: string;
  readonly #parse: (what: string, text: string) => Line;
  readonly #warn: Warn;
  readonly #appends = pLimit(1);
  readonly #reads = pLimit(1);
  /** How far whole lines have been read, and what they held. */
  #parsed = { offset: 0, ending: Buffer.alloc(0), count: 0, lines: [] as Line[] };
  #last: { readonly inode: number; readonly size: number; readonly mtimeMs: number } | undefined;
  #lines: readonly Line[] = [];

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
    return this.#appends(() => this.#append(lines));
  }

  async flush(): Promise<void> {
    await this.#appends(() => undefined);
  }

  /** In the file's order. The same array comes back for as long as the file is unchanged. */
  read(): Promise<readonly Line[]> {
    return this.#reads(async () => {
      const file = await unlessMissing(open(this.#path));
      if (file) await this.#catchUp(file).finally(() => file.close());
      else if (this.#last) this.#startOver();
      return this.#lines;
    });
  }

  /** Whether a line that has just been read counts. It is asked once for each, in order. */
  protected admits?(line: Line): boolean;

  /** The file was replaced, and will be read from its start. */
  protected forget?(): void;

  async #append(lines: readonly Line[]): Promise<void> {
    let text = await this.#prepareEnd();
    const file = await open(this.#path, "a");
    try {
      for (const [index, line] of lines.entries()) {
        // Reading turns a bare no-break space into a space.
        text += `${JSON.stringify(line).replaceAll("\u00a0", "\\u00a0")}\n`;
        if (text.length < BLOCK_BYTES && index < lines.length - 1) continue;
        // Whole lines in one call, so that another process's cannot land inside one.
        const bytes = Buffer.from(text);
        for (let done = 0; done < bytes.length;) done += (await file.write(bytes, done)).bytesWritten;
        text = "";
      }
      await file.datasync();
    } finally {
      await file.close();
    }
    await syncFolder(dirname(this.#path));
  }

  /** Resolves to what must come before a new line: one that a crash cut short must not swallow it. */
  async #prepareEnd(): Promise<string> {
    const file = await unlessMissing(open(this.#path));
    if (!file) return "";
    const [first, last] = await Promise.all([
      bytesAt(file, 0, 2),
      file.stat().then(({ size }) => bytesAt(file, Math.max(0, size - 1), 1)),
    ]).finally(() => file.close());
    if (!utf16Of(first)) return last.length === 0 || last[0] === NEWLINE ? "" : "\n";
    // An editor saved it in an encoding that our UTF-8 cannot follow.
    await replaceFile(this.#path, decodeText(await readFile(this.#path)));
    return this.#prepareEnd();
  }

  async #catchUp(file: FileHandle): Promise<void> {
    const { ino: inode, size, mtimeMs } = await file.stat();
    const last = this.#last;
    if (last?.inode === inode && last.size === size && last.mtimeMs === mtimeMs) return;
    const { offset, ending } = this.#parsed;
    const hasOnlyGrown =
      last?.inode === inode &&
      offset > 0 &&
      size > last.size &&
      ending.equals(await bytesAt(file, offset - ending.length, ending.length));
    if (!hasOnlyGrown) this.#startOver();
    const rest = utf16Of(await bytesAt(file, 0, 2))
      ? decodeText(await file.readFile())
      : decodeLines(await this.#takeWholeLines(file, size));
    const lines = rest.split("\n");
    // The last line may be one that is being written just now, so it is read again next time.
    const unfinished = this.#lineOf(lines.pop()!, 0, () => undefined);
    if (this.#parsed.offset === 0) this.#take(lines);
    else unfinished.unshift(...lines.flatMap((text) => this.#lineOf(text, 0, () => undefined)));
    this.#lines = this.#parsed.lines.concat(unfinished);
    this.#last = { inode, size, mtimeMs };
  }

  /** Resolves to the bytes after the last line end. */
  async #takeWholeLines(file: FileHandle, size: number): Promise<Buffer> {
    const parsed = this.#parsed;
    for (let length = BLOCK_BYTES; ;) {
      const bytes = await bytesAt(file, parsed.offset, Math.min(length, size - parsed.offset));
      const end = bytes.lastIndexOf(NEWLINE) + 1;
      if (end === 0 && bytes.length < length) return bytes;
      length = end === 0 ? 2 * length : BLOCK_BYTES;
      if (end === 0) continue;
      this.#take(decodeLines(bytes.subarray(0, end)).split("\n").slice(0, -1));
      parsed.offset += end;
      parsed.ending = Buffer.concat([parsed.ending, bytes.subarray(0, end).subarray(-CHECKED_BYTES)]).subarray(
        -CHECKED_BYTES,
      );
    }
  }

  #take(texts: readonly string[]): void {
    const parsed = this.#parsed;
    for (const text of texts) {
      const [line] = this.#lineOf(text, ++parsed.count, this.#warn);
      if (line && (this.admits?.(line) ?? true)) parsed.lines.push(line);
    }
  }

  #startOver(): void {
    this.#parsed = { offset: 0, ending: Buffer.alloc(0), count: 0, lines: [] };
    this.#last = undefined;
    this.#lines = [];
    this.forget?.();
  }

  #lineOf(text: string, number: number, warn: Warn): Line[] {
    try {
      return text.trim() ? [this.#parse(`${this.#path}, line ${number},`, text)] : [];
    } catch (error) {
      warn(`${messageOf(error)} That line is skipped.`);
      return [];
    }
  }
}

async function bytesAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}
