/** Meta-World through the Gymnasium adapter, which hosts each task's scripted expert. */
import { join } from "node:path";
import { adapterOf } from "../gym/adapter.ts";
import { scratch } from "../support/harness.ts";

/** Settings are chosen on the first, and never on the second. */
export const TUNING_TASKS = ["pick-place", "assembly", "box-close"];
export const HELD_OUT_TASKS = ["coffee-push", "peg-insert-side", "hammer"];

export async function withMetaWorld<T>(name: string, work: (url: string, taskFile: string) => Promise<T>): Promise<T> {
  const taskFile = join(scratch(), "task.yaml");
  const flags = ["--operator", "metaworld_tasks:expert"];
  const adapter = await adapterOf({ id: `metaworld_tasks:${name}-v3`, flags, python: "metaworld" }, taskFile)("unused");
  try {
    return await work(adapter.url, taskFile);
  } finally {
    await adapter.close();
  }
}
