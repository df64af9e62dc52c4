/** Reads an ONNX file whole, with any weights that lie in files beside it. */
import { open, readFile, stat } from "node:fs/promises";
import { dirname } from "node:path";
import onnxProto, { type onnx as Onnx } from "onnx-proto";
import { MOST_POLICY_BYTES } from "../../../protocol/bases.ts";
import { codeOf } from "../../../protocol/errors.ts";
import { decode, encode } from "../../engine/composer.ts";
import { pathWithin } from "../../workspace/files.ts";

const { EXTERNAL, DEFAULT } = onnxProto.onnx.TensorProto.DataLocation;

export function requireWithinLimit(bytes: number, what: string): void {
  if (bytes > MOST_POLICY_BYTES)
    throw new Error(
      `${what} ${(bytes / 2 ** 30).toFixed(2)} GB, and the limit is 2 GB. Serve a larger policy, and import the server`,
    );
}

export async function readOnnxFile(path: string): Promise<Uint8Array> {
  const { size } = await stat(path);
  requireWithinLimit(size, "it has");
  const bytes = await readFile(path);
  let model: ReturnType<typeof decode>;
  try {
    model = decode(bytes);
  } catch {
    const isPickle = bytes[0] === 0x80 || bytes.toString("latin1", 0, 2) === "PK";
    throw new Error(
      isPickle
        ? "it is a PyTorch pickle, which Reins never loads. Export it with torch.onnx.export"
        : "it is not an ONNX model, or is cut short. Export or copy it again",
    );
  }
  const outside = [];
  for (const tensor of tensorsIn(model.graph).filter(({ dataLocation }) => dataLocation === EXTERNAL))
    outside.push({ tensor, ...(await placeOf(tensor, dirname(path))) });
  if (outside.length === 0) return bytes;
  requireWithinLimit(
    outside.reduce((sum, { length }) => sum + length, size),
    "with its weights it has",
  );
  for (const { tensor, file, offset, length } of outside) {
    const [handle, rawData] = [await open(file), Buffer.alloc(length)];
    await handle.read(rawData, 0, length, offset).finally(() => handle.close());
    Object.assign(tensor, { rawData, dataLocation: DEFAULT, externalData: [] });
  }
  return encode(model);
}

async function placeOf(
  { externalData }: Onnx.ITensorProto,
  folder: string,
): Promise<{ file: string; offset: number; length: number }> {
  const entry = (key: string): string | undefined => externalData?.find((each) => each.key === key)?.value ?? undefined;
  const name = entry("location") ?? "";
  const file = pathWithin(folder, name, "folder of its ONNX file");
  const { size } = await stat(file).catch((error: unknown) => {
    throw codeOf(error) === "ENOENT" ? new Error(`its weights are in ${name}, which is not beside it`) : error;
  });
  const offset = Number(entry("offset") ?? 0);
  const length = Number(entry("length") ?? size - offset);
  if (!(offset >= 0 && length >= 0 && offset + length <= size)) throw new Error(`its weights in ${name} are cut short`);
  return { file, offset, length };
}

/** Its nodes, and those of every graph inside them. */
export function nodesIn({ node }: Onnx.IGraphProto): Onnx.INodeProto[] {
  return (node ?? []).flatMap((one) => [one, ...(one.attribute ?? []).flatMap(({ g }) => (g ? nodesIn(g) : []))]);
}

function tensorsIn(graph: Onnx.IGraphProto): Onnx.ITensorProto[] {
  const attributes = nodesIn(graph).flatMap(({ attribute }) => attribute ?? []);
  return [
    ...(graph.initializer ?? []),
    ...attributes.flatMap(({ t, g }) => [...(t ? [t] : []), ...(g?.initializer ?? [])]),
  ];
}
