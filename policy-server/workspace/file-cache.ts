import { appendFile, mkdir, readFile, stat } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { z } from "zod";

/** Fewer results than this are quicker to work out again than they are worth writing. */
const LEAST_TO_WRITE = 16;

/**
 * Remembers something that was worked out from each of many files, in a JSON Lines file that may be deleted at any time.
 * A line counts only while its file has the same size and time. Nothing that goes wrong here is an error.
 */
export class FileCache<Value> {
  readonly #path: string;
  readonly #lineSchema: z.ZodType<{ stamp: string; value: Value }>;
  readonly #unwritten: string[] = [];
  #loading: Promise<Map<string, Value>> | undefined;

  /** `path` should carry the version of what it holds. */
  constructor(path: string, schema: z.ZodType<Value>) {
    this.#path = path;
    this.#lineSchema = z.object({ stamp: z.string(), value: schema });
  }

  /** A result of undefined is not kept. */
  async get<Result extends Value | undefined>(file: string, work: () => Promise<Result>): Promise<Value | Result> {
    const [known, { size, mtimeMs }] = await Promise.all([(this.#loading ??= this.#load()), stat(file)]);
    const stamp = `${basename(file)}/${size}/${mtimeMs}`;
    const kept = known.get(stamp);
    if (kept !== undefined) return kept;
    const value = await work();
    if (value !== undefined) {
      known.set(stamp, value);
      this.#unwritten.push(JSON.stringify({ stamp, value }));
    }
    return value;
  }

  async save(): Promise<void> {
    if (this.#unwritten.length < LEAST_TO_WRITE) return;
    const text = `\n${this.#unwritten.splice(0).join("\n")}`;
    await mkdir(dirname(this.#path), { recursive: true })
      .then(() => appendFile(this.#path, text))
      .catch(() => undefined);
  }

  async #load(): Promise<Map<string, Value>> {
    const known = new Map<string, Value>();
    for (const line of (await readFile(this.#path, "utf8").catch(() => "")).split("\n")) {
      try {
        const { stamp, value } = this.#lineSchema.parse(JSON.parse(line));
        known.set(stamp, value);
      } catch {
        // Its file is read again.
      }
    }
    return known;
  }
}
