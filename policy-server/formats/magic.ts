import { open } from "node:fs/promises";

const MAGIC = {
  ros1: "#ROSBAG V",
  mcap: "\x89MCAP",
  sqlite: "SQLite format 3\0",
  zstd: "\x28\xb5\x2f\xfd",
  hdf5: "\x89HDF\r\n\x1a\n",
  npy: "\x93NUMPY",
  zip: "PK\x03\x04",
  parquet: "PAR1",
  pointer: "version https://git-lfs",
} as const;
const HEAD_BYTES = 4096;

export type FileKind = keyof typeof MAGIC | "episode";

export async function headOf(path: string): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.alloc(HEAD_BYTES), 0, HEAD_BYTES, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

/** By its first bytes, whatever its name. Undefined for text, and for anything else. */
export async function kindOfFile(path: string): Promise<FileKind | undefined> {
  const head = (await headOf(path)).toString("latin1");
  const kind = (Object.keys(MAGIC) as (keyof typeof MAGIC)[]).find((name) => head.startsWith(MAGIC[name]));
  return kind === "mcap" && head.slice(0, 100).includes("reins.episode") ? "episode" : kind;
}
