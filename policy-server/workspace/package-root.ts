import { createRequire } from "node:module";
import { dirname } from "node:path";

/** The folder that holds package.json, dist/ and examples/. */
export function packageRoot(): string {
  return dirname(createRequire(import.meta.url).resolve("#package"));
}
