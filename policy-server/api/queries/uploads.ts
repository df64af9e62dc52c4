import { randomUUID } from "node:crypto";
import { createWriteStream } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { batchSchema } from "../../../protocol/transfer.ts";
import { isDiskFull } from "../../workspace/disk-space.ts";
import { pathWithin } from "../../workspace/files.ts";

/** Files that were dropped on a window. They wait in a temporary folder, outside the workspace, for their import. */
export class Uploads {
  /** It is made with the first file, under a name that nobody can guess. */
  constructor(readonly folder = join(tmpdir(), `reins-upload-${randomUUID()}`)) {}

  folderOf(batch: string): string {
    if (!batchSchema.safeParse(batch).success) throw new InputError("That is no name for a batch of files.");
    return join(this.folder, batch);
  }

  async receive(batch: string, name: string, bytes: Readable): Promise<void> {
    requireWithin("nesting", name.split("/").length, `The nesting of ${name}`);
    const path = pathWithin(this.folderOf(batch), name, "batch");
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await pipeline(bytes, createWriteStream(path)).catch(async (error: unknown) => {
      await rm(path, { force: true }).catch(() => undefined);
      const advice = "`reins import` reads the files where they are.";
      throw isDiskFull(error) ? new InputError(`There is no room for a temporary copy of ${name}. ${advice}`) : error;
    });
  }

  async drop(batch: string): Promise<void> {
    await rm(this.folderOf(batch), { recursive: true, force: true, maxRetries: 5 });
  }

  async close(): Promise<void> {
    await rm(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
