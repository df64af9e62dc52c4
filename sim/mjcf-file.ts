/** Loads a user's MJCF with the files that it names. */
import { readFile } from "node:fs/promises";
import { dirname, extname, resolve } from "node:path";
import type { MainModule, MjModel } from "@mujoco/mujoco";
import { InputError, messageOf } from "../protocol/errors.ts";
import { stlOf } from "../protocol/stl.ts";

/** Metres. */
const STAND_IN_SIZE = 0.02;

/** A small tetrahedron, as an OBJ or a binary STL file. */
function standIn(name: string): Uint8Array | undefined {
  const corners = [
    [0, 0, 0],
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ].map((corner) => corner.map((part) => part * STAND_IN_SIZE));
  const faces = [
    [0, 2, 1],
    [0, 1, 3],
    [0, 3, 2],
    [1, 2, 3],
  ];
  const kind = extname(name).toLowerCase();
  if (kind === ".obj")
    return Buffer.from(
      [
        ...corners.map((xyz) => `v ${xyz.join(" ")}`),
        ...faces.map((face) => `f ${face.map((at) => at + 1).join(" ")}`),
        "",
      ].join("\n"),
    );
  return kind === ".stl" ? stlOf(faces.flat().flatMap((at) => corners[at]!)) : undefined;
}

/** `text` is the content of the file at `path`. A mesh that is not there gets a stand-in, and is listed in `missing`. */
export async function loadMjcf(
  mujoco: MainModule,
  path: string,
  text: string,
): Promise<{ model: MjModel; missing: string[] }> {
  const files = new mujoco.MjVFS();
  const [added, missing] = [new Set<string>(), [] as string[]];
  try {
    // The engine cannot see the disk, and only it knows where includes and asset folders lead. So it is given what it asks for.
    for (;;) {
      try {
        return { model: mujoco.MjModel.from_xml_string(text, files), missing };
      } catch (error) {
        const cause = messageOf((error as { message?: unknown }).message ?? error)
          .replace(/\s+/g, " ")
          .trim();
        const name = /Error opening file '([^']+)'/.exec(cause)?.[1];
        if (!name || added.has(name)) throw new InputError(`MuJoCo cannot load ${path}: ${cause}`);
        const found = await readFile(resolve(dirname(path), name)).catch(() => undefined);
        const bytes = found ?? standIn(name);
        if (!bytes) throw new InputError(`${path} needs the file ${name}, which is not there.`);
        if (!found) missing.push(name);
        added.add(name);
        files.addBuffer(name, bytes);
      }
    }
  } finally {
    files.delete();
  }
}
