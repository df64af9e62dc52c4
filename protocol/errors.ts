/** Something the user can put right. The message names the cause and what to do; it is shown without a stack. */
export class InputError extends Error {
  override readonly name = "InputError";
}

/** What a later release stored. It must be left as it is. */
export class LaterVersionError extends InputError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error ? String(error.code) : undefined;
}

/** Refuses what a later release stored, rather than misreading it. */
export function requireKnownVersion(what: string, found: unknown, known: number): void {
  if (typeof found === "number" && found > known) {
    throw new LaterVersionError(
      `${what} has format version ${found}, and this release reads up to ${known}. Update Reins.`,
    );
  }
}
