import { fileWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";

const TYPES = {
  float32: { type: "FLOAT" },
  float64: { type: "DOUBLE" },
  int64: { type: "INT64" },
  bool: { type: "BOOLEAN" },
  string: { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } },
} as const;

/** `depth` is how many lists deep each value is. */
export type Column = { readonly dtype: keyof typeof TYPES; readonly depth?: number; readonly values: unknown[] };
export type Columns = Readonly<Record<string, Column>>;

function schemaOf(columns: Columns): SchemaElement[] {
  const repetition_type = "OPTIONAL";
  const fieldOf = (name: string, dtype: Column["dtype"], depth: number): SchemaElement[] =>
    depth === 0
      ? [{ name, repetition_type, ...TYPES[dtype] }]
      : [
          { name, repetition_type, num_children: 1, converted_type: "LIST" },
          { name: "list", repetition_type: "REPEATED", num_children: 1 },
          ...fieldOf("element", dtype, depth - 1),
        ];
  const fields = Object.entries(columns).flatMap(([name, { dtype, depth = 0 }]) => fieldOf(name, dtype, depth));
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
    const asBigInts = (value: unknown): unknown =>
      Array.isArray(value) ? value.map(asBigInts) : BigInt(value as number);
    const columnData = Object.entries(columns).map(([name, { dtype, values }]) => ({
      name,
      data: dtype === "int64" ? values.map(asBigInts) : values,
    }));
    await this.#writer.write({ columnData, rowGroupSize: 100_000 });
    return this;
  }

  async finish(): Promise<void> {
    await this.#writer?.finish();
  }
}
