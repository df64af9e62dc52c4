import { readFile, stat } from "node:fs/promises";
import { basename } from "node:path";
import { z } from "zod";
import { InputError, messageOf } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { unlessMissing } from "../../workspace/files.ts";
import { decodeText } from "../../workspace/text.ts";

/** A small file that describes a data set; undefined if it is not there. */
export async function readMetadata<T>(
  path: string,
  schema: z.ZodType<T>,
  parse: (text: string) => unknown = JSON.parse,
): Promise<T | undefined> {
  const file = await unlessMissing(stat(path));
  if (!file?.isFile()) return undefined;
  requireWithin("lineBytes", file.size, basename(path));
  try {
    return schema.parse(parse(decodeText(await readFile(path))));
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const cause = issue ? `${z.core.toDotPath(issue.path)}: ${issue.message}` : messageOf(error);
    throw new InputError(`${basename(path)} is damaged (${cause}).`);
  }
}
