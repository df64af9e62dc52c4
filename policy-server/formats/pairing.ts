/** The signs by which a column of data is taken for one of a task's values. */
import { appendTo } from "../../protocol/maps.ts";
import type { Selection } from "../../protocol/task.ts";
import type { Match } from "../../protocol/transfer.ts";
import { topicFor } from "./draft-task.ts";
import type { Quantity } from "./value-names.ts";

export type Value = {
  readonly label: string;
  /** The field's key, or the topic. */
  readonly group: string;
  readonly name?: string;
  readonly stem?: string;
  /** What its own name says, and what that or its surroundings do. */
  readonly stated?: Quantity;
  readonly quantity?: Quantity;
};
export type Column = Value & { readonly place: number; readonly isClock: boolean };
export type Wanted = Value & { readonly path?: string; readonly selection: Selection };
type Key<T> = (value: T) => string | undefined;

function grouped<T>(values: Iterable<T>, keyOf: (value: T) => string | undefined): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const value of values) {
    const key = keyOf(value);
    if (key !== undefined) appendTo(groups, key, value);
  }
  return groups;
}

const lastWord = (key: string): string => key.split(/[./]/).at(-1)!.toLowerCase();
const lastPart = (stem: string | undefined): string | undefined => stem?.split("_").at(-1);
const SHORTHANDS: Readonly<Record<string, string>> = {
  position: "",
  translation: "",
  orientation: "q",
  rotation: "q",
  linear: "v",
  angular: "w",
};
/** Such as qx for pose.orientation.x. */
function shorthandFor(path: string | undefined): string | undefined {
  const [part = "", axis] = path?.split("_").slice(-2) ?? [];
  return Object.hasOwn(SHORTHANDS, part) ? SHORTHANDS[part]! + axis : undefined;
}
const together = (...parts: (string | undefined)[]): string | undefined =>
  parts.includes(undefined) ? undefined : parts.join("\n");

/** `columns` and `wanted` hold what is not paired yet. */
export class Pairing {
  readonly columns: Set<Column>;
  readonly wanted: Set<Wanted>;
  readonly pairs = new Map<Wanted, { readonly column: Column; readonly by: Match["by"] }>();

  constructor(columns: readonly Column[], wanted: readonly Wanted[]) {
    [this.columns, this.wanted] = [new Set(columns), new Set(wanted)];
  }

  /** Pairs, in their order, the values that share a key on both sides and pass the test. */
  pair(
    by: Match["by"],
    ofColumn: Key<Column>,
    ofWanted: Key<Wanted>,
    fits = (columns: Column[], wanted: Wanted[]): boolean => columns.length === 1 && wanted.length === 1,
  ): void {
    const offered = grouped(this.columns, ofColumn);
    for (const [key, wanted] of grouped(this.wanted, ofWanted)) {
      const columns = offered.get(key) ?? [];
      if (columns.length !== wanted.length || !fits(columns, wanted)) continue;
      wanted.forEach((value, at) => {
        this.pairs.set(value, { column: columns[at]!, by });
        this.wanted.delete(value);
        this.columns.delete(columns[at]!);
      });
    }
  }

  /** From the surest sign to the weakest. */
  pairByName(): void {
    this.pair(
      "name",
      ({ name }) => name,
      ({ label }) => label,
    );
    this.pair(
      "name",
      ({ group, name }) => together(topicFor(group), name),
      ({ group, name }) => together(group, name),
    );
    this.pair(
      "name",
      ({ stem, quantity = "position" }) => together(stem, quantity),
      ({ stem, quantity = "position" }) => together(stem, quantity),
    );
    const mayBeOne = ([column]: Column[], [value, other]: Wanted[]): boolean =>
      !other && (!column!.quantity || !value!.quantity || column!.quantity === value!.quantity);
    this.pair(
      "name",
      ({ stem }) => stem,
      ({ stem, path }) => stem ?? path,
      mayBeOne,
    );
    // A bare "x" is point.x, and "pos_x" is too if no other x is left.
    const isAxis = (columns: Column[], wanted: Wanted[]): boolean =>
      mayBeOne(columns, wanted) && /^[xyzw]$/.test(lastPart(wanted[0]!.path)!);
    this.pair(
      "name",
      ({ stem }) => stem,
      ({ path }) => lastPart(path),
      mayBeOne,
    );
    this.pair(
      "name",
      ({ stem }) => stem,
      ({ path }) => shorthandFor(path),
      mayBeOne,
    );
    this.pair(
      "name",
      ({ stem }) => lastPart(stem),
      ({ path }) => lastPart(path),
      isAxis,
    );

    // Two arms may have the same joints, and then come in order.
    this.pair(
      "name",
      ({ stem, quantity = "position" }) => together(stem, quantity),
      ({ stem, quantity = "position" }) => together(stem, quantity),
      () => true,
    );

    const isBlock = (columns: Column[], wanted: Wanted[]): boolean =>
      new Set(columns.map(({ group }) => group)).size === 1 &&
      new Set(wanted.map(({ group }) => group)).size === 1 &&
      !(columns[0]!.name && wanted[0]!.name);
    // One field alone has all the values in the task's order, whatever it is called.
    if (
      new Set([...this.columns, ...[...this.pairs.values()].map(({ column }) => column)].map(({ group }) => group))
        .size < 2
    )
      return;
    this.pair(
      "name",
      ({ group }) => topicFor(group),
      ({ group }) => group,
      isBlock,
    );
    this.pair(
      "name",
      ({ group }) => lastWord(topicFor(group)),
      ({ group }) => lastWord(group),
      isBlock,
    );
  }

  /** Whole fields, where all have different sizes and so have the task's sources. */
  pairBySize(): void {
    const fields = grouped(this.columns, ({ group }) => group);
    const sources = new Map<Selection, number>();
    for (const { selection } of this.wanted) sources.set(selection, (sources.get(selection) ?? 0) + 1);
    const sizes = new Set([...fields.values()].map(({ length }) => length));
    const isOneToOne =
      sizes.size > 1 &&
      sizes.size === fields.size &&
      sizes.size === sources.size &&
      [...sources.values()].every((size) => sizes.delete(size));
    if (isOneToOne)
      this.pair(
        "size",
        ({ group }) => String(fields.get(group)!.length),
        ({ selection }) => String(sources.get(selection)),
        () => true,
      );
  }
}
