import { existsSync } from "node:fs";
import { join } from "node:path";

const folder = process.env.REINS_TEST_DATA ?? "";

/** Public robot files that are not ours to keep in this repository. */
export const hasOutsideData = existsSync(join(folder, "robots")) && folder !== "";
export const outsideData = (path: string): string => join(folder, path);

if (!hasOutsideData)
  console.warn("Tests on public robot files are skipped: REINS_TEST_DATA does not name their folder.");
