import { readFile, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf } from "../../protocol/errors.ts";
import type { Task } from "../../protocol/task.ts";
import { RobotModel } from "../robot/urdf.ts";
import { pathWithin } from "../workspace/files.ts";
import { decodeText } from "../workspace/text.ts";
import type { Workspace } from "../workspace/workspace.ts";

/** They all go to each window in one message. */
const MAX_MESH_BYTES = 20 << 20;

/** Undefined if the task names no URDF. One that cannot be read is a warning: the robot can be taught without it. */
export async function loadRobotModel({ folder, warn }: Workspace, { urdf }: Task): Promise<RobotModel | undefined> {
  if (!urdf) return undefined;
  let bytesLeft = MAX_MESH_BYTES;
  /** A package:// path is tried with fewer and fewer of its folders, beside the URDF and one folder up. */
  async function readMesh(name: string): Promise<Uint8Array | undefined> {
    const parts = name.replace(/^\w+:\/+/, "").split("/");
    const places = parts.flatMap((_, skipped) =>
      [".", ".."].map((up) => join(dirname(urdf!.file), up, ...parts.slice(skipped))),
    );
    for (const place of places) {
      try {
        const path = pathWithin(folder, place);
        const { size } = await stat(path);
        return size <= bytesLeft ? ((bytesLeft -= size), await readFile(path)) : undefined;
      } catch {
        // It may be in the next place.
      }
    }
    return undefined;
  }
  try {
    const model = await RobotModel.parse(decodeText(await readFile(pathWithin(folder, urdf.file))), readMesh);
    if (model.missing.size > 0)
      warn(
        `Rods stand in for meshes that are missing, not STL, or past 20 MB in all: ${[...model.missing].join(", ")}.`,
      );
    return model;
  } catch (error) {
    warn(`The robot cannot be drawn from ${urdf.file}: ${messageOf(error).replace(/\.$/, "")}.`);
    return undefined;
  }
}
