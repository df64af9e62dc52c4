import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { Transfer } from "../../policy-server/formats/transfer.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import type { ExportFormat, ImportOptions } from "../../protocol/transfer.ts";
import { standing, verdictsOf } from "../../protocol/verdicts.ts";
import { scratch } from "./processes.ts";

export function fileOf(name: string, content: string | Uint8Array): string {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

export function npy(values: readonly number[], shape: readonly number[]): Buffer {
  const header = `{'descr': '<f8', 'fortran_order': False, 'shape': (${shape.join(", ")},), }`.padEnd(117) + "\n";
  return Buffer.concat([
    Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}`, "latin1"),
    Buffer.from(Float64Array.from(values).buffer),
  ]);
}

export async function contentsOf(folder: string) {
  const workspace = await Workspace.open(folder, (warning) => {
    throw new Error(warning);
  });
  const episodes = await Promise.all((await workspace.episodes.list()).map(({ id }) => workspace.episodes.read(id)));
  return { folder, workspace, episodes, verdicts: verdictsOf(standing(await workspace.feedback.read())) };
}

type Into = ImportOptions & { task?: string; folder?: string };

/** One data worker's process for the file, which saves starting one for each import. */
export function useTransfers() {
  let transfer: Transfer;
  beforeAll(() => void (transfer = new Transfer({ warn: () => undefined })));
  afterAll(() => transfer.close());
  return {
    async bringIn(path: string, { task: text, folder = join(scratch(), "workspace"), ...options }: Into = {}) {
      const file = text === undefined ? undefined : parseTask(text, "task");
      const task = file?.task ?? (Workspace.exists(folder) ? (await contentsOf(folder)).workspace.task : undefined);
      const preview = await transfer.preview({ paths: [path], task, options }, folder);
      const counts = await transfer.addToFolder(folder, file);
      return { preview, counts, ...(await contentsOf(folder)) };
    },
    takeOut: async (folder: string, format: ExportFormat) =>
      (await transfer.export(folder, { format, out: join(scratch(), "out") })).path,
  };
}
