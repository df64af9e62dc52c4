/** Files that are dropped on the window, or chosen, on their way to the server. */
import { requireWithin } from "../../protocol/limits.ts";
import { ask, pageToken } from "../session/session.ts";
import { createStore } from "../session/store.ts";

export type Picked = { readonly path: string; readonly file: File };

/** `fraction` is 1 once the server has every file. */
export type Batch = {
  readonly id: string;
  readonly name: string;
  readonly fraction: number;
  readonly isPolicy: boolean;
};

export const batch = createStore<Batch | null>(null);

const CHECKPOINT_FILE = /(^|\/)(model[^/]*\.safetensors|policy_preprocessor\.json)$/i;
const POLICY_FILE = /\.(onnx|safetensors|pt|pth|ckpt)$|(^|\/)(policy\.json|pytorch_model\.bin)$/i;
const RECORDING_FILE = /\.(mcap|bag|db3|parquet|hdf5|h5|npy|npz|csv|tsv|jsonl|zarray|zip)$|(^|\/)zarr\.json$/i;

/** A workspace, or a folder of recordings, may have policies in it too. */
function holdsPolicy(picked: readonly Picked[]): boolean {
  const has = (pattern: RegExp): boolean => picked.some(({ path }) => pattern.test(path));
  return has(CHECKPOINT_FILE) || (has(POLICY_FILE) && !has(RECORDING_FILE));
}

async function filesUnder(entry: FileSystemEntry): Promise<Picked[]> {
  // Zarr keeps its descriptions in hidden files.
  if (entry.name.startsWith(".") && !/^\.z(array|group|attrs)$/.test(entry.name)) return [];
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const found: Picked[] = [];
  // A folder is listed a hundred names at a time.
  for (;;) {
    const entries = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (entries.length === 0) return found;
    for (const each of entries) for (const picked of await filesUnder(each)) found.push(picked);
  }
}

export function chosen(files: Iterable<File>): Picked[] {
  return [...files].map((file) => ({ path: file.webkitRelativePath || file.name, file }));
}

/** Call it within the drop event, after which the browser forgets the items. */
export async function dropped({ items, files }: DataTransfer): Promise<Picked[]> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  return entries.length > 0 ? (await Promise.all(entries.map(filesUnder))).flat() : chosen(files);
}

export function discard(): void {
  const id = batch.get()?.id;
  batch.set(null);
  // What stays behind is removed when the server closes.
  if (id) ask({ kind: "dropUpload", batch: id }).catch(() => undefined);
}

export async function upload(picked: readonly Picked[]): Promise<void> {
  if (picked.length === 0) throw new Error("There are no files in that.");
  requireWithin("files", picked.length, "The number of files");
  discard();
  const id = crypto.randomUUID();
  const name = [...new Set(picked.map(({ path }) => path.split("/")[0]))].join(", ");
  const total = picked.reduce((sum, { file }) => sum + file.size + 1, 0);
  const isPolicy = holdsPolicy(picked);
  let sent = 0;
  batch.set({ id, name, isPolicy, fraction: 0 });
  try {
    for (const { path, file } of picked) {
      const address = `/upload/${id}/${encodeURIComponent(path)}?token=${encodeURIComponent(pageToken() ?? "")}`;
      const response = await fetch(address, { method: "PUT", body: file });
      if (batch.get()?.id !== id) return;
      if (!response.ok) throw new Error(await response.text());
      batch.set({ id, name, isPolicy, fraction: (sent += file.size + 1) / total });
    }
  } catch (error) {
    if (batch.get()?.id === id) discard();
    throw error;
  }
}
