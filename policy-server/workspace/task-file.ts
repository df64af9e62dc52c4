import { readFile, stat } from "node:fs/promises";
import { LineCounter, parseDocument } from "yaml";
import { z } from "zod";
import { codeOf, InputError, messageOf, requireKnownVersion } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { type Task, TASK_VERSION, taskSchema } from "../../protocol/task.ts";
import { type Problem, taskProblems } from "./task-problems.ts";
import { decodeText, guessedLine } from "./text.ts";

const MAX_TASK_BYTES = 1 << 20;

/** A task with the text that it came from, comments and all. */
export type TaskFile = { readonly task: Task; readonly text: string };

/** It knows where in the task the fault is, for a form that has no lines. */
export class TaskFileError extends InputError {
  readonly problem: Problem;

  constructor(place: string, problem: Problem) {
    super(`${place}: ${z.core.toDotPath(problem.path)} ${problem.message}`);
    this.problem = problem;
  }
}

export async function readTaskFile(path: string, warn?: (message: string) => void): Promise<TaskFile> {
  try {
    const file = await stat(path);
    if (!file.isFile()) throw new Error("it is not a file");
    if (file.size > MAX_TASK_BYTES) throw new Error("it is over the limit of 1 MB");
    const bytes = await readFile(path);
    const line = guessedLine(bytes);
    if (line)
      warn?.(
        `${path}, line ${line}: this is not UTF-8, and is read as Windows-1252. If that is wrong, save it as UTF-8.`,
      );
    return parseTask(decodeText(bytes), path);
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `Cannot read the task file ${path}: ${codeOf(error) === "ENOENT" ? "it does not exist" : messageOf(error)}.`,
    );
  }
}

/** `origin` names the text in error messages. */
export function parseTask(text: string, origin: string): TaskFile {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true, logLevel: "silent" });
  const at = (offset: number | undefined): string =>
    offset === undefined ? origin : `${origin}, line ${lineCounter.linePos(offset).line}`;
  const [syntaxError] = document.errors;
  if (syntaxError) throw new InputError(`${at(syntaxError.pos[0])}: this is not valid YAML. ${syntaxError.message}.`);

  let value: unknown;
  try {
    value = document.toJS();
  } catch (error) {
    throw new InputError(`${origin} is not valid YAML. ${messageOf(error)}.`);
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new InputError(`${origin} is not a task file. It should begin with "version: 1" and "name:".`);
  }
  requireKnownVersion(origin, (value as { version?: unknown }).version, TASK_VERSION);
  const parsed = taskSchema.safeParse(value, { reportInput: true });
  const [problem] = parsed.success ? taskProblems(parsed.data) : [explain(parsed.error.issues)];
  if (parsed.success && !problem) return { task: parsed.data, text };

  const { path = [], message = "" } = problem ?? {};
  const offsets = path.map(
    (_, depth) => (document.getIn(path.slice(0, depth + 1), true) as { range?: number[] } | undefined)?.range?.[0],
  );
  throw new TaskFileError(at(offsets.findLast((offset) => offset !== undefined)), { path, message });
}

function explain(issues: readonly z.core.$ZodIssue[]): Problem | undefined {
  // A misspelt key also shows as a missing one, and the misspelling is the cause.
  const issue = issues.find(({ code }) => code === "unrecognized_keys") ?? issues[0];
  if (!issue) return undefined;
  const path = issue.path as (string | number)[];
  if (issue.code === "unrecognized_keys") {
    const [key = ""] = issue.keys;
    return { path: [...path, key], message: `is not a known key.${didYouMean(key, keysAt(taskSchema, path))}` };
  }
  if (issue.input === undefined) return { path, message: "is missing." };
  const found =
    typeof issue.input === "object" && issue.input !== null
      ? ""
      : ` (found ${JSON.stringify(issue.input).slice(0, 60)})`;
  const rule = issue.message.startsWith("must") ? issue.message : `is wrong: ${issue.message.replace(/^[^:]*: /, "")}`;
  return { path, message: `${rule}${found}.` };
}

function keysAt(schema: unknown, path: readonly (string | number)[]): string[] {
  if (schema instanceof z.ZodOptional) return keysAt(schema.unwrap(), path);
  if (schema instanceof z.ZodArray) return keysAt(schema.element, path.slice(1));
  if (!(schema instanceof z.ZodObject)) return [];
  return path[0] === undefined ? Object.keys(schema.shape) : keysAt(schema.shape[path[0]], path.slice(1));
}
