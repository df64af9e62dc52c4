/** The columns of a CSV file, which are also the keys of a JSON Lines file. */
import { basename, extname } from "node:path";
import { type EndReason, endReasonSchema } from "../../../protocol/episode.ts";
import { InputError } from "../../../protocol/errors.ts";
import { requireWithin } from "../../../protocol/limits.ts";
import { instructionIn } from "../../../protocol/bases.ts";
import { nameIn } from "../../../protocol/operators.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import type { Warn } from "../../workspace/episode-store.ts";
import type { Row, Rows } from "../source.ts";
import type { Table } from "../tabular.ts";
import type { Numbers } from "./numbers.ts";

const VECTORS = ["observation", "action", "next"] as const;
const SINGLES = ["episode", "time", "reward", "outcome", "human", "mark"] as const;
/** An export has these, which may be missing or repeated. Only the operator and the instruction are read. */
const INCIDENTAL = ["step", "operator", "policy", "note", "instruction"];
const VECTOR_COLUMN = /^(obs(?:ervations?)?|act(?:ions?)?|next)[._[]?(\d{1,9})\]?$/;
const TRUTHS = new Map([
  ...["true", "yes", "y", "wahr", "vrai", "verdadero", "vero"].map((word) => [word, true] as const),
  ...["false", "no", "n", "falsch", "faux", "falso"].map((word) => [word, false] as const),
]);

export type Cell = string | number | boolean | null | undefined;
type Vector = (typeof VECTORS)[number];
type Single = (typeof SINGLES)[number];

/** One spelling for "Observation 0", "obs_0" and "observation[0]". */
export function columnName(heading: string): string {
  const name = heading
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s\p{Cf}]/gu, "");
  const [, kind, index] = VECTOR_COLUMN.exec(name) ?? [];
  return kind ? `${VECTORS.find((vector) => vector.startsWith(kind.slice(0, 3)))}.${Number(index)}` : name;
}

export class Columns {
  /** The place of the last column that a row must have. */
  readonly last: number;
  readonly #names: readonly string[];
  readonly #operator: number;
  readonly #instruction: number;
  readonly #vectors: Readonly<Record<Vector, number[]>>;
  readonly #places: Partial<Record<Single, number>> = {};

  constructor(headings: readonly string[], line: number, warn: Warn) {
    const names = (this.#names = headings.map(columnName));
    this.#operator = names.indexOf("operator");
    this.#instruction = names.indexOf("instruction");
    const places = new Map<string, number>();
    const isOurs = (name: string): boolean => VECTOR_COLUMN.test(name) || SINGLES.includes(name as Single);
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
      const size = names.filter((name) => places.has(name) && name.startsWith(`${kind}.`)).length;
      requireWithin("components", size, `Line ${line}: the ${kind} of ${size} values`);
      return Array.from({ length: kind === "observation" ? Math.max(1, size) : size }, (_, index) => {
        if (!places.has(`${kind}.${index}`)) throw missing(`${kind}.${index}`);
        return places.get(`${kind}.${index}`)!;
      });
    };
    this.#vectors = { observation: vector("observation"), action: vector("action"), next: vector("next") };
    if (!places.has("episode")) throw missing("episode");
    if (![0, this.#vectors.observation.length].includes(this.#vectors.next.length))
      throw new InputError(`Line ${line}: there must be as many "next" columns as "observation" columns, or none.`);
    for (const single of SINGLES) this.#places[single] = places.get(single);
    this.last = Math.max(...[...places].map(([name, place]) => (/^(outcome|mark|next)/.test(name) ? 0 : place)));
    if (others.length > 0) warn(`These columns are not used: ${others.slice(0, 20).join(", ").slice(0, 400)}.`);
  }

  table(format: string, path: string, rows: () => Rows): Table {
    const field = (key: Vector): Table["action"] =>
      [{ key, size: this.#vectors[key].length }].filter(({ size }) => size);
    const [observation, action] = [field("observation"), field("action")];
    const contents = [
      ...[...observation, ...action].map(({ key, size }) => ({ name: key, type: `${size} values`, count: null })),
      ...SINGLES.filter((name) => this.#places[name] !== undefined).map((name) => ({
        name,
        type: "column",
        count: null,
      })),
    ];
    return { format, name: basename(path, extname(path)), contents, observation, action, rows };
  }

  /** Gives the rows of one pass over the file, and checks that each follows the one before. */
  reader(numbers: Numbers): (cells: readonly Cell[], line: number) => Row {
    const firstLines = new Map<string, number>();
    let before: Row | undefined;
    return (cells, line) => {
      const row = this.#rowOf(cells, line, numbers);
      if (row.episode !== before?.episode) {
        const first = firstLines.get(row.episode);
        if (first) {
          throw new InputError(
            `Line ${line}: episode "${row.episode}" began on line ${first}, and others came between. Keep each episode's rows together, under a name of its own.`,
          );
        }
        firstLines.set(row.episode, line);
      } else if (row.time! < before.time!) {
        throw new InputError(
          `Line ${line}: time goes back from ${before.time} to ${row.time}. Sort each episode by time.`,
        );
      }
      before = { ...row };
      return row;
    };
  }

  #rowOf(cells: readonly Cell[], line: number, numbers: Numbers): Row {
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
    const { observation, action, next } = this.#vectors;
    const { episode, time } = this.#places;
    return {
      episode: textAt(episode) || refuse(episode!, "its name or number"),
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
      driver: optional("human", (place, word) => {
        const value = Number(TRUTHS.get(word) ?? numbers.read(word, line));
        return value === 1 ? "human" : value === 0 ? "policy" : refuse(place, "0 or 1");
      }),
      mark: optional("mark", (place, word) =>
        word === "good" || word === "bad" ? word : refuse(place, "good or bad"),
      ),
      outcome: optional("outcome", (place, word): EndReason => {
        return endReasonSchema.safeParse(word).data ?? refuse(place, "success, failure, timeout or empty");
      }),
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
