import { crc32 } from "@foxglove/crc";

/** With no compression, as zarr's ZipStore and NumPy's savez write it. */
export function zipped(files: Record<string, string | Uint8Array>, prefix = ""): Buffer {
  const little = (size: number, ...values: number[]) =>
    values.map((value) => Buffer.from(Uint32Array.of(value).buffer).subarray(0, size));
  const [entries, directory] = [[] as Uint8Array[], [] as Uint8Array[]];
  for (const [path, content] of Object.entries(files)) {
    const [name, data] = [Buffer.from(prefix + path), Buffer.from(content)];
    const header = [
      ...little(2, 20, 0, 0, 0, 33),
      ...little(4, crc32(data), data.length, data.length),
      ...little(2, name.length, 0),
    ];
    directory.push(
      ...little(4, 0x02014b50),
      ...little(2, 20),
      ...header,
      ...little(2, 0, 0, 0),
      ...little(4, 0, Buffer.concat(entries).length),
      name,
    );
    entries.push(...little(4, 0x04034b50), ...header, name, data);
  }
  const [count, body, listing] = [Object.keys(files).length, Buffer.concat(entries), Buffer.concat(directory)];
  const end = [
    ...little(4, 0x06054b50),
    ...little(2, 0, 0, count, count),
    ...little(4, listing.length, body.length),
    ...little(2, 0),
  ];
  return Buffer.concat([body, listing, ...end]);
}
