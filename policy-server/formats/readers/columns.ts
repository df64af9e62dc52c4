/** The columns of a CSV file, which are also the keys of a JSON Lines file. */
import { basename, extname } from "node:path";
import { type EndReason, endReasonSchema } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { instructionIn } from "../../../protocol/bases.ts";
import { nameIn } from "../../../protocol/operators.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { listed, type Reporter } from "../findings.ts";
import type { Row, Rows } from "../source.ts";
import type { Table } from "../tabular.ts";
import type { Numbers } from "./numbers.ts";
import { labelOf, RowOrder } from "./row-order.ts";

const VECTORS = ["observation", "action", "next"] as const;
const SINGLES = ["episode", "time", "reward", "outcome", "success", "human", "mark"] as const;
/** An export has these, which may be missing or repeated. Only the operator and the instruction are read. */
const INCIDENTAL = ["step", "operator", "policy", "note", "instruction"];
const VECTOR_COLUMN = /^(obs(?:ervations?)?|act(?:ions?)?|next)[._[]?(\d{1,9})\]?$/;
/** Such as observation.elbow. The name keeps its case. */
const NAMED_COLUMN = /^(obs(?:ervations?)?|act(?:ions?)?|next)\s*\.\s*(\D.*)$/i;
const OTHER_NAMES = new Map([
  ...["timestamp", "time(s)", "time[s]", "time_s"].map((name) => [name, "time"] as const),
  ["is_success", "success"],
]);
const TRUTHS = new Map([
  ...["true", "yes", "y", "wahr", "vrai", "verdadero", "vero"].map((word) => [word, true] as const),
  ...["false", "no", "n", "falsch", "faux", "falso"].map((word) => [word, false] as const),
]);

export type Cell = string | number | boolean | null | undefined;
type Vector = (typeof VECTORS)[number];
type Single = (typeof SINGLES)[number];

/** One spelling for "Observation 0", "obs_0" and "observation[0]". */
export function columnName(heading: string): string {
  const plain = labelOf(heading);
  const name = plain.toLowerCase().replaceAll(" ", "");
  const vectorOf = (kind: string): Vector =>
    VECTORS.find((vector) => vector.startsWith(kind.slice(0, 3).toLowerCase()))!;
  const [, kind, index] = VECTOR_COLUMN.exec(name) ?? [];
  const [, namedKind, own] = NAMED_COLUMN.exec(plain) ?? [];
  return kind ? `${vectorOf(kind)}.${Number(index)}` : namedKind ? `${vectorOf(namedKind)}.${own}` : name;
}

export const isVectorColumn = (name: string): boolean => /^(observation|action)\../.test(name);

/** One pass over a file. `read` gives nothing for a row that is no tick. */
export type RowReader = { read(cells: readonly Cell[], line: number): Row | undefined; finish(): void };

export class Columns {
  /** The place of the last column that a row must have. */
  readonly last: number;
  readonly #names: readonly string[];
  readonly #operator: number;
  readonly #instruction: number;
  readonly #vectors: Readonly<Record<Vector, number[]>>;
  readonly #places: Partial<Record<Single, number>> = {};

  readonly #reporter: Reporter;

  constructor(headings: readonly string[], line: number, reporter: Reporter) {
    const given = headings.map(columnName);
    const isSpare = (name: string): boolean => OTHER_NAMES.has(name) && !given.includes(OTHER_NAMES.get(name)!);
    const standIns = new Map(given.filter(isSpare).map((name) => [OTHER_NAMES.get(name)!, name]));
    const names = (this.#names = given.map((name) =>
      standIns.get(OTHER_NAMES.get(name) ?? "") === name ? OTHER_NAMES.get(name)! : name,
    ));
    this.#reporter = reporter;
    this.#operator = names.indexOf("operator");
    this.#instruction = names.indexOf("instruction");
    const places = new Map<string, number>();
    const numbered = new Set(names.flatMap((name) => VECTOR_COLUMN.exec(name)?.[1] ?? []));
    const observed = names.filter((name) => name.startsWith("observation."));
    const isNamed = (name: string): boolean =>
      name.startsWith("next.")
        ? observed.includes(name.replace("next", "observation"))
        : isVectorColumn(name) && !numbered.has(name.split(".")[0]!);
    const isOurs = (name: string): boolean =>
      VECTOR_COLUMN.test(name) || isNamed(name) || SINGLES.includes(name as Single);
    names.forEach((name, place) => {
      if (places.has(name)) throw new InputError(`Line ${line}: there are two columns "${name}". Remove one.`);
      if (isOurs(name)) places.set(name, place);
    });
    const others = names.filter((name) => name && !isOurs(name) && !INCIDENTAL.includes(name));
    const missing = (name: string): InputError =>
      new InputError(
        `Line ${line}: there is no column "${name}".${didYouMean(name, others).replace("Did you mean", "Is it")}`,
      );
    const vector = (kind: Vector): number[] => {
      const own = names.filter((name) => places.has(name) && name.startsWith(`${kind}.`));
      requireWithin("components", own.length, `Line ${line}: the ${kind} of ${own.length} values`);
      const inOrder =
        numbered.has(kind) || own.length === 0
          ? Array.from(
              { length: kind === "observation" ? Math.max(1, own.length) : own.length },
              (_, index) => `${kind}.${index}`,
            )
          : kind === "next"
            ? observed.map((name) => name.replace("observation", "next"))
            : own;
      return inOrder.map((name) => {
        if (!places.has(name)) throw missing(name);
        return places.get(name)!;
      });
    };
    this.#vectors = { observation: vector("observation"), action: vector("action"), next: vector("next") };
    if (!places.has("episode")) throw missing("episode");
    if (![0, this.#vectors.observation.length].includes(this.#vectors.next.length))
      throw new InputError(`Line ${line}: there must be as many "next" columns as "observation" columns, or none.`);
    for (const single of SINGLES) this.#places[single] = places.get(single);
    this.last = Math.max(
      ...[...places].map(([name, place]) => (/^(outcome|success|mark|next)/.test(name) ? 0 : place)),
    );
    if (others.length > 0) reporter.leaveOut(`These columns are not used: ${listed(others)}.`);
  }

  table(format: string, path: string, rows: () => Rows): Table {
    const field = (key: Vector): Table["action"] => {
      const names = this.#vectors[key].map((place) => this.#names[place]!.slice(key.length + 1));
      return names.length > 0 ? [{ key, size: names.length, names: names[0] === "0" ? undefined : names }] : [];
    };
    const [observation, action] = [field("observation"), field("action")];
    const contents = [
      ...[...observation, ...action].map(({ key, size }) => ({ name: key, type: `${size} values`, count: null })),
      ...SINGLES.filter((name) => this.#places[name] !== undefined).map((name) => ({
        name,
        type: "column",
        count: null,
      })),
    ];
    const isOfTicks = ["operator", "policy", "note", "next.0"].every((name) => this.#names.includes(name));
    return { format, name: basename(path, extname(path)), contents, observation, action, rows, isOfTicks };
  }

  /** Gives the rows of one pass over the file, and checks that each follows the one before. */
  reader(numbers: Numbers): RowReader {
    const order = new RowOrder(this.#reporter);
    return {
      read: (cells, line) => {
        const label = labelOf(String(cells[this.#places.episode!] ?? "").trim());
        return order.isSummary(label, line) ? undefined : order.add(this.#rowOf(cells, label, line, numbers), line);
      },
      finish() {
        numbers.requireUnambiguous();
        order.finish();
      },
    };
  }

  #rowOf(cells: readonly Cell[], label: string, line: number, numbers: Numbers): Row {
    const textAt = (place: number | undefined): string =>
      place === undefined ? "" : String(cells[place] ?? "").trim();
    const refuse = (place: number, wanted: string): never => {
      const found = textAt(place) ? `is "${textAt(place).slice(0, 60)}"` : "is empty";
      throw new InputError(`Line ${line}: ${this.#names[place]} ${found}, and must be ${wanted}.`);
    };
    const number = (place: number): number => {
      const cell = cells[place];
      const value = typeof cell === "string" ? numbers.read(cell, line) : Number(cell ?? NaN);
      return Number.isFinite(Math.fround(value)) ? value : refuse(place, "a finite number");
    };
    const optional = <T>(single: Single, read: (place: number, word: string) => T): T | undefined => {
      const place = this.#places[single];
      return textAt(place) ? read(place!, textAt(place).toLowerCase()) : undefined;
    };
    const truth = (place: number, word: string): boolean => {
      const value = Number(TRUTHS.get(word) ?? numbers.read(word, line));
      return value === 1 || (value !== 0 && refuse(place, "0 or 1"));
    };
    const { observation, action, next } = this.#vectors;
    const { episode, time } = this.#places;
    return {
      episode: label || refuse(episode!, "its name or number"),
      time:
        time === undefined
          ? undefined
          : /:/.test(textAt(time))
            ? (clockTime(textAt(time)) ?? refuse(time, "in seconds"))
            : number(time),
      observation: observation.map(number),
      action: action.length > 0 ? action.map(number) : undefined,
      next: textAt(next[0]) ? next.map(number) : undefined,
      operator: nameIn(cells[this.#operator]),
      instruction: instructionIn(cells[this.#instruction]),
      reward: optional("reward", number),
      driver: optional("human", (place, word) => (truth(place, word) ? "human" : "policy")),
      mark: optional("mark", (place, word) =>
        word === "good" || word === "bad" ? word : refuse(place, "good or bad"),
      ),
      outcome:
        optional("outcome", (place, word): EndReason => {
          return endReasonSchema.safeParse(word).data ?? refuse(place, "success, failure, timeout or empty");
        }) ?? optional("success", (place, word) => (truth(place, word) ? "success" : "unknown")),
    };
  }
}

/** Seconds, from 00:01:02.5 or from an ISO 8601 date and time. */
function clockTime(text: string): number | undefined {
  const [, day, hours = "0", minutes, seconds, zone = "Z"] =
    /^(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? [];
  const midnight = day ? Date.parse(`${day}T00:00:00${zone}`) / 1000 : 0;
  const time = midnight + 3600 * Number(hours) + 60 * Number(minutes) + Number(seconds?.replace(",", "."));
  return Number.isFinite(time) ? time : undefined;
}
