/** A long text crosses to the control thread in a file. Taking it in by message would bring on a full garbage collection. */
import { mkdir, open, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

const PIECE_BYTES = 128 << 10;

export type SpooledText = { readonly bytes: Uint8Array } | { readonly path: string };

/** A short text stays in memory, and so does one that the disk has no room for. */
export async function spool(text: string, path: string): Promise<SpooledText> {
  const bytes = Buffer.from(text);
  if (bytes.length <= PIECE_BYTES) return { bytes };
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    await writeFile(path, bytes);
    return { path };
  } catch {
    await rm(path, { force: true }).catch(() => undefined);
    return { bytes };
  }
}

/** It can be read once. Each piece is overwritten by the next. */
export async function* readSpooled(text: SpooledText): AsyncGenerator<Uint8Array> {
  if ("bytes" in text) {
    yield text.bytes;
    return;
  }
  const [file, buffer] = [await open(text.path), Buffer.allocUnsafe(PIECE_BYTES)];
  try {
    for (let length; (length = (await file.read(buffer, 0, buffer.length)).bytesRead) > 0;)
      yield buffer.subarray(0, length);
  } finally {
    await file.close();
    await rm(text.path, { force: true });
  }
}
