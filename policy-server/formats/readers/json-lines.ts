import { InputError, messageOf } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import type { Reporter } from "../findings.ts";
import type { Open, Row } from "../source.ts";
import { tabular } from "../tabular.ts";
import { type Cell, columnName, Columns, isVectorColumn } from "./columns.ts";
import { Numbers } from "./numbers.ts";
import { textLines } from "./text-lines.ts";

/** A key of these may be left out on any line, the first too. */
const OPTIONAL = ["reward", "outcome", "success", "human", "mark", "operator", "instruction"];
const MOST_TITLE_LINES = 100;
const KEYS_REPORTED = 25;

type Tick = { readonly cells: Map<string, Cell>; readonly line: number };

export const openJsonLines: Open = async (path, context) => {
  for await (const { cells, line } of ticksOf(path)) {
    const next = [...cells.keys()]
      .filter((key) => key.startsWith("observation."))
      .map((key) => key.replace("observation", "next"));
    const keys = [...new Set([...cells.keys(), ...next, ...OPTIONAL])];
    const columns = new Columns(keys, line, context);
    return tabular(
      columns.table("JSON Lines", path, () => rowsOf(path, keys, columns, context)),
      context,
    );
  }
  throw new InputError('It has no line such as {"episode": 0, "observation": [0.1], "action": [0.2]}.');
};

async function* rowsOf(
  path: string,
  keys: readonly string[],
  columns: Columns,
  { leaveOut }: Reporter,
): AsyncGenerator<Row> {
  const reader = columns.reader(new Numbers());
  const known = new Set([...keys, "next", "step", "policy", "note"]);
  for await (const { cells, line } of ticksOf(path)) {
    for (const key of cells.keys()) {
      if (known.has(key)) continue;
      if (isVectorColumn(key) || key.startsWith("next.") || key === "time")
        throw new InputError(`Line ${line} has ${key}, which the first line does not have.`);
      if (known.add(key).size < keys.length + KEYS_REPORTED)
        leaveOut(`The key "${key.slice(0, 100)}", first on line ${line}, is not used.`);
    }
    const row = reader.read(
      keys.map((key) => cells.get(key)),
      line,
    );
    if (row) yield row;
  }
  reader.finish();
}

async function* ticksOf(path: string): AsyncGenerator<Tick> {
  const names = new Map<string, string>();
  let hasBegun = false;
  for await (const lines of textLines(path)) {
    for (const { text, number } of lines) {
      // With the brackets and commas of a JSON array that has one object a line.
      const json = text
        .replaceAll("\u00a0", " ")
        .trim()
        .replace(/^\[(?=\{|$)|(?<=\}|^)[,\]]$/g, "");
      const isTitle = !hasBegun && number <= MOST_TITLE_LINES && !/^[{[]/.test(json);
      if (!json || isTitle || /^(#|\/\/)/.test(json)) continue;
      hasBegun = true;
      const cells = new Map<string, Cell>();
      const flatten = (value: unknown, key: string, depth: number): void => {
        if (typeof value !== "object" || value === null) {
          const name = names.get(key) ?? columnName(key);
          if (names.size < 1e5) names.set(key, name);
          if (cells.has(name)) throw new InputError(`Line ${number} has "${name}" twice.`);
          return void cells.set(name, value as Cell);
        }
        requireWithin("nesting", depth, `The nesting on line ${number}`);
        for (const [inner, each] of Object.entries(value)) flatten(each, key ? `${key}.${inner}` : inner, depth + 1);
      };
      flatten(objectOf(json, number), "", 1);
      yield { cells, line: number };
    }
  }
}

function objectOf(json: string, line: number): object {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    throw new InputError(`Line ${line} is not valid JSON (${messageOf(error)}). Each line must hold one whole object.`);
  }
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw new InputError(`Line ${line} is not a JSON object. Each line must hold one tick.`);
}
