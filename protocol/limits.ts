/** What Reins takes from outside. Each is well above what robot data really holds, and docs/importing.md states it. */
import { InputError } from "./errors.ts";
import { MAX_COMPONENTS } from "./task.ts";

const MB = 2 ** 20;

export const LIMITS = {
  fileBytes: 2 ** 40,
  /** What must be held at once: a bag's chunk, a Parquet row group, an array in Fortran order. */
  blockBytes: 1024 * MB,
  messageBytes: 256 * MB,
  /** One line of text, or one file of metadata. */
  lineBytes: 16 * MB,
  nesting: 32,
  components: MAX_COMPONENTS,
  stepsPerEpisode: 1_000_000,
  episodes: 200_000,
  files: 200_000,
} as const;

export function describeBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toPrecision(4))} ${["bytes", "kB", "MB", "GB", "TB"][power]}`;
}

/** `what` begins the sentence of the refusal. */
export function requireWithin(limit: keyof typeof LIMITS, found: number | bigint, what: string): void {
  if (found <= LIMITS[limit]) return;
  const most = limit.endsWith("Bytes") ? describeBytes(LIMITS[limit]) : LIMITS[limit].toLocaleString("en");
  throw new InputError(`${what} is over the limit of ${most}.`);
}
