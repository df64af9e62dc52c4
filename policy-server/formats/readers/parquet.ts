import { asyncBufferFromFile, parquetMetadataAsync, parquetScan, parquetSchema } from "hyparquet";
import { compressors } from "hyparquet-compressors";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";

export type ParquetRow = (column: string) => unknown;

/** Those of a Parquet file's columns that are wanted, one row group in memory at a time. */
export async function* parquetRows(
  path: string,
  name: string,
  isWanted: (column: string) => boolean,
): AsyncGenerator<ParquetRow> {
  try {
    const file = await asyncBufferFromFile(path);
    const metadata = await parquetMetadataAsync(file);
    for (const group of metadata.row_groups)
      requireWithin("blockBytes", group.total_byte_size, `A row group of ${name}`);
    const columns = parquetSchema(metadata)
      .children.map(({ element }) => element.name)
      .filter(isWanted);
    const scan = await parquetScan({ file, metadata, columns, compressors, utf8: false });
    for (const range of scan.ranges) {
      const values = new Map<string, ArrayLike<unknown>>();
      for (const column of columns) values.set(column, await scan.readColumn({ column, ...range }));
      for (let row = 0; row < range.rowEnd - range.rowStart; row++) yield (column) => values.get(column)?.[row];
    }
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `${name} is damaged or is not Parquet (${messageOf(error)}). If it is a Git LFS pointer, run git lfs pull.`,
    );
  }
}
