/** rosbag2's SQLite storage, in all its layouts. */
import { copyFile, mkdtemp, symlink } from "node:fs/promises";
import { join, resolve } from "node:path";
import sqlite from "node-sqlite3-wasm";
import { InputError } from "../../../protocol/errors.ts";
import { unlessMissing } from "../../workspace/files.ts";
import { absolute, type BagFile, type BagTopic } from "./bag.ts";
import { decoderFor } from "./decoders.ts";

type Row = Record<string, string | number | bigint | Uint8Array | null>;

export async function openDb3(path: string, scratch: string): Promise<BagFile> {
  // SQLite makes a lock and a journal beside the file, and the bag's folder is not ours to write to.
  const stand = join(await mkdtemp(join(scratch, "db3-")), "bag.db3");
  await symlink(resolve(path), stand).catch(() => copyFile(path, stand));
  await unlessMissing(copyFile(`${path}-wal`, `${stand}-wal`));
  const database = new sqlite.Database(stand, { readOnly: true });
  const all = (query: string): Row[] => database.all(query) as Row[];
  try {
    // This build has no shared memory, which a file in WAL mode would otherwise need.
    database.exec("PRAGMA locking_mode = EXCLUSIVE");
    const tables = all("SELECT name FROM sqlite_master WHERE type = 'table'").map(({ name }) => String(name));
    if (!tables.includes("topics") || !tables.includes("messages"))
      throw new InputError(`It is an SQLite file and no ROS 2 bag. Its tables are: ${tables.join(", ") || "none"}.`);
    const definitions = tables.includes("message_definitions") ? all("SELECT * FROM message_definitions") : [];
    const counts = all("SELECT topic_id, COUNT(*) AS count FROM messages GROUP BY topic_id");
    const topics = new Map<number, BagTopic>();
    for (const { id, name, type, serialization_format } of all("SELECT * FROM topics")) {
      const { encoding = "", encoded_message_definition: text = "" } =
        definitions.find((row) => row.topic_type === type) ?? {};
      topics.set(Number(id), {
        name: absolute(String(name)),
        type: String(type),
        count: Number(counts.find((row) => row.topic_id === id)?.count ?? 0),
        decode: decoderFor(String(serialization_format), String(type), String(encoding), String(text)),
      });
    }
    const dataOf = database.prepare("SELECT data FROM messages WHERE rowid = ?");
    return {
      topics: [...topics.values()],
      isUnfinished: false,
      eachStamp(visit) {
        const query = database.prepare("SELECT topic_id, timestamp FROM messages ORDER BY rowid");
        try {
          for (const { topic_id, timestamp } of query.iterate() as Iterable<Row>)
            visit(topics.get(Number(topic_id))?.name ?? "", BigInt(timestamp as bigint));
        } finally {
          query.finalize();
        }
      },
      *messages(wanted, asWritten) {
        const ids = [...topics].flatMap(([id, { name }]) => (wanted.has(name) ? [id] : []));
        const query = database.prepare(
          `SELECT rowid AS row, topic_id, timestamp FROM messages WHERE topic_id IN (${ids.join()}) ORDER BY ${asWritten ? "" : "timestamp, "}rowid`,
        );
        try {
          for (const { row, topic_id, timestamp } of query.iterate() as Iterable<Row>) {
            const data = (): Uint8Array => (dataOf.all([row!])[0] as Row).data as Uint8Array;
            yield { topic: topics.get(Number(topic_id))!, timeNs: BigInt(timestamp as bigint), data };
          }
        } finally {
          query.finalize();
        }
      },
      close() {
        dataOf.finalize();
        database.close();
      },
    };
  } catch (error) {
    database.close();
    throw error;
  }
}
