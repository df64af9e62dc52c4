import { readFile, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf } from "../../protocol/errors.ts";
import type { Task } from "../../protocol/task.ts";
import type { MeshPart } from "../robot/mesh-files.ts";
import { RobotModel } from "../robot/urdf.ts";
import { pathWithin } from "../workspace/files.ts";
import { decodeText } from "../workspace/text.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** They all go to each window in one message. */
const MAX_MESH_BYTES = 20 << 20;
/** As text, a mesh is several times its size. */
const MAX_FILE_BYTES = 4 * MAX_MESH_BYTES;

/** Undefined if the task names no URDF. One that cannot be read is a warning: the robot can be taught without it. */
export async function loadRobotModel({ folder, warn }: Workspace, { urdf }: Task): Promise<RobotModel | undefined> {
  if (!urdf) return undefined;
  let bytesLeft = MAX_MESH_BYTES;
  /** A package:// path is tried with fewer and fewer of its folders, beside the URDF and one folder up. */
  async function readFileOf(name: string): Promise<Uint8Array | undefined> {
    const parts = name.replace(/^\w+:\/+/, "").split("/");
    const places = parts.flatMap((_, skipped) =>
      [".", ".."].map((up) => join(dirname(urdf!.file), up, ...parts.slice(skipped))),
    );
    for (const place of places) {
      try {
        const path = pathWithin(folder, place);
        const { size } = await stat(path);
        return size <= MAX_FILE_BYTES ? await readFile(path) : undefined;
      } catch {
        // It may be in the next place.
      }
    }
    return undefined;
  }
  async function readMesh(name: string): Promise<MeshPart[] | undefined> {
    const kind = /\.(stl|dae|obj)$/.exec(name.toLowerCase())?.[1] as "stl" | "dae" | "obj" | undefined;
    const bytes = kind && (await readFileOf(name));
    if (!kind || !bytes) return undefined;
    try {
      const parts =
        kind === "stl"
          ? [{ stl: bytes }]
          : (await import("../robot/mesh-files.ts")).partsOfMesh(decodeText(bytes), kind);
      const size = parts.reduce((sum, { stl }) => sum + stl.length, 0);
      return size <= bytesLeft ? ((bytesLeft -= size), parts) : undefined;
    } catch {
      // The warning names it.
      return undefined;
    }
  }
  try {
    const model = await RobotModel.parse(decodeText(await readFile(pathWithin(folder, urdf.file))), readMesh);
    if (model.missing.size > 0)
      warn(
        `Rods stand in for meshes that are missing, damaged, not STL, DAE or OBJ, or past 20 MB in all: ${[...model.missing].join(", ")}.`,
      );
    return model;
  } catch (error) {
    warn(`The robot cannot be drawn from ${urdf.file}: ${messageOf(error).replace(/\.$/, "")}.`);
    return undefined;
  }
}
