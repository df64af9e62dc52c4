/** Takes the `guessed` marks out of task files, and leaves their comments. */
import { realpath } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { isScalar, parseDocument, visit } from "yaml";
import { InputError } from "../../protocol/errors.ts";
import type { Task } from "../../protocol/task.ts";
import { replaceFile } from "./files.ts";
import { parseTask, readTaskFile } from "./task-file.ts";

/** `shown` is what the operator saw. `source`, the file that it was copied from, would else bring the marks back. */
export async function confirmGuesses(workspace: string, shown: Task, source?: string): Promise<Task> {
  const confirmed = await confirmIn(join(workspace, "task.yaml"), shown);
  // It may be another task by now, or read-only. Then the next launch asks again.
  if (source) await confirmIn(source, shown).catch(() => undefined);
  return confirmed;
}

async function confirmIn(path: string, shown: Task): Promise<Task> {
  const { task, text } = await readTaskFile(path);
  if (!isDeepStrictEqual(task, shown))
    throw new InputError(`${path} has changed since it was opened. Start Reins again to see what it says now.`);
  const document = parseDocument(text);
  // Not by path, because an entry may have its mark through a merge key.
  visit(document, {
    Pair: (_, { key, value }) =>
      isScalar(key) && key.value === "guessed" && !isScalar(value) ? visit.REMOVE : undefined,
  });
  const file = parseTask(document.toString({ flowCollectionPadding: false, lineWidth: 120 }), path);
  await replaceFile(await realpath(path), file.text);
  return file.task;
}
