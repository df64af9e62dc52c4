import { fileWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";

const TYPES = {
  float32: { type: "FLOAT" },
  float64: { type: "DOUBLE" },
  int64: { type: "INT64" },
  bool: { type: "BOOLEAN" },
  string: { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } },
} as const;

export type Column = { readonly dtype: keyof typeof TYPES; readonly isList?: boolean; readonly values: unknown[] };
export type Columns = Readonly<Record<string, Column>>;

function schemaOf(columns: Columns): SchemaElement[] {
  const repetition_type = "OPTIONAL";
  const fields = Object.entries(columns).flatMap(([name, { dtype, isList }]): SchemaElement[] =>
    isList
      ? [
          { name, repetition_type, num_children: 1, converted_type: "LIST" },
          { name: "list", repetition_type: "REPEATED", num_children: 1 },
          { name: "element", repetition_type, ...TYPES[dtype] },
        ]
      : [{ name, repetition_type, ...TYPES[dtype] }],
  );
  return [{ name: "schema", num_children: Object.keys(columns).length }, ...fields];
}

/** A Parquet file that gets one row group at a time. All must have the same columns. */
export class ParquetFile {
  readonly #path: string;
  readonly #metadata: Readonly<Record<string, string>>;
  #writer: ParquetWriter | undefined;

  constructor(path: string, metadata: Readonly<Record<string, string>> = {}) {
    this.#path = path;
    this.#metadata = metadata;
  }

  get bytes(): number {
    return this.#writer?.writer.offset ?? 0;
  }

  async add(columns: Columns): Promise<this> {
    const kvMetadata = Object.entries(this.#metadata).map(([key, value]) => ({ key, value }));
    this.#writer ??= new ParquetWriter({ writer: fileWriter(this.#path), schema: schemaOf(columns), kvMetadata });
    const columnData = Object.entries(columns).map(([name, { dtype, values }]) => ({
      name,
      data: dtype === "int64" ? values.map((value) => BigInt(value as number)) : values,
    }));
    await this.#writer.write({ columnData, rowGroupSize: 100_000 });
    return this;
  }

  async finish(): Promise<void> {
    await this.#writer?.finish();
  }
}
