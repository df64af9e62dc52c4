import { readdir, readFile } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Example } from "../../protocol/connect.ts";
import { scenes } from "../../sim/tasks/index.ts";
import { packageRoot } from "../workspace/package-root.ts";

/** The task files that a new task can start from. */
export async function examples(): Promise<Example[]> {
  const folder = join(packageRoot(), "examples");
  const files = (await readdir(folder)).filter((name) => name.endsWith(".yaml")).sort();
  const read = async (file: string): Promise<Example> => ({
    name: basename(file, ".yaml"),
    simulated: false,
    text: await readFile(join(folder, file), "utf8"),
  });
  return [
    ...(await Promise.all(files.map(read))),
    ...scenes.map(({ name, taskFile }) => ({ name, simulated: true, text: taskFile })),
  ];
}
