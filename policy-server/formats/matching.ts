/** Finds each of a task's values among the columns of a table: by name wherever there are names, and the rest by order. */
import { type ActionEntry, componentNames, entryComponents, type Selection } from "../../protocol/task.ts";
import type { Match } from "../../protocol/transfer.ts";
import { topicFor } from "./draft-task.ts";
import { listed, type Reporter } from "./findings.ts";
import { Misfit } from "./source.ts";
import { parseName, type Quantity, quantityIn } from "./value-names.ts";

export type Field = {
  readonly key: string;
  readonly size: number;
  readonly names?: readonly string[];
  /** The places of values that only tell the time. */
  readonly clocks?: readonly number[];
};

/** `places` has, for each of the task's values, its place in the fields laid end to end. */
export type Arrangement = { readonly places: readonly number[]; readonly mapping: Match[] };

type Value = {
  readonly label: string;
  /** The field's key, or the topic. */
  readonly group: string;
  readonly name?: string;
  readonly stem?: string;
  /** What its own name says, and what that or its surroundings do. */
  readonly stated?: Quantity;
  readonly quantity?: Quantity;
};
type Column = Value & { readonly place: number; readonly isClock: boolean };
type Wanted = Value & { readonly path?: string; readonly selection: Selection };
type Key<T> = (value: T) => string | undefined;

function columnsOf(fields: readonly Field[]): Column[] {
  let place = 0;
  return fields.flatMap(({ key, size, names, clocks }) =>
    Array.from({ length: size }, (_, at): Column => {
      const name = names?.[at];
      const { stem, quantity: stated } = name === undefined ? {} : parseName(name);
      const label = name !== undefined ? `${key}[${name}]` : size > 1 ? `${key}.${at}` : key;
      const meaning = { name, stem, stated, quantity: stated ?? quantityIn(key) };
      return { label, group: key, ...meaning, place: place++, isClock: clocks?.includes(at) ?? false };
    }),
  );
}

function wantedBy(role: Match["role"], selections: readonly Selection[]): Wanted[] {
  return selections.flatMap((selection) => {
    const { topic, names, fields, field = "" } = selection;
    const modes = role === "action" ? entryComponents(selection as ActionEntry).map(({ mode }) => mode) : [];
    return componentNames(selection).map((label, at): Wanted => {
      const name = names?.[at];
      const { stem, quantity: stated } = name === undefined ? {} : parseName(name);
      const commanded = modes[at] && (modes[at] === "position" || modes[at] === "gripper" ? "position" : "velocity");
      const path = fields?.[at]?.includes("[") === false ? parseName(fields[at]).stem : undefined;
      return {
        label,
        group: topic,
        name,
        stem,
        stated,
        quantity: stated ?? commanded ?? quantityIn(field),
        path,
        selection,
      };
    });
  });
}

function grouped<T>(values: Iterable<T>, keyOf: (value: T) => string | undefined): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const value of values) {
    const key = keyOf(value);
    if (key !== undefined) (groups.get(key) ?? groups.set(key, []).get(key)!).push(value);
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

class Matching {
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

/** `isOrdered` says whether the order of the fields means anything, as that of an HDF5 file's keys does not. */
export function arrange(
  role: Match["role"],
  fields: readonly Field[],
  selections: readonly Selection[],
  isOrdered: boolean,
  reporter: Reporter,
): Arrangement {
  const [columns, wanted] = [columnsOf(fields), wantedBy(role, selections)];
  const clocks = columns.filter(({ isClock }) => isClock).map(({ label }) => label);
  const attempt = (offered: readonly Column[]): Arrangement => match(role, offered, wanted, isOrdered, reporter);
  if (clocks.length === 0) return attempt(columns);
  try {
    const arrangement = attempt(columns.filter(({ isClock }) => !isClock));
    reporter.leaveOut(`${listed(clocks)} is the time, and is not observed.`);
    return arrangement;
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    const arrangement = attempt(columns);
    reporter.warn(`${listed(clocks)} is the time. The task observes it, so a policy may go by the clock.`);
    return arrangement;
  }
}

function match(
  role: Match["role"],
  columns: readonly Column[],
  wanted: readonly Wanted[],
  isOrdered: boolean,
  { guess, leaveOut }: Reporter,
): Arrangement {
  const matching = new Matching(columns, wanted);
  matching.pairByName();
  if (!isOrdered) matching.pairBySize();
  const [spare, open] = [[...matching.columns], [...matching.wanted]];
  if (open.length > 0 && spare.length !== open.length) throw new Misfit(miscount(role, columns, wanted, open));

  const named = [...matching.pairs].filter(([{ name }]) => name);
  const stranger = open.findIndex(({ stem }, at) => stem && (spare[at]!.stem ?? stem) !== stem);
  const difference = (at: number): string =>
    `Its ${role} ${spare[at]!.place} is "${spare[at]!.name}", and the task's is "${open[at]!.name ?? open[at]!.label}".`;
  const otherKind = open.findIndex(({ quantity }, at) => quantity && (spare[at]!.stated ?? quantity) !== quantity);
  if (otherKind >= 0) {
    const kinds = `a ${spare[otherKind]!.stated} is no ${open[otherKind]!.quantity}`;
    throw new Misfit(
      `${difference(otherKind).slice(0, -1)}: ${kinds}.${role === "action" ? " --actions motion takes the robot's motion instead." : ""}`,
    );
  }
  // With some names in common, this is another robot and not another spelling.
  const stems = new Set(spare.map(({ stem }) => stem));
  if (stranger >= 0 && (named.length > 0 || open.some(({ stem }) => stem && stems.has(stem))))
    throw new Misfit(difference(stranger));
  if (stranger >= 0) guess(`${difference(stranger)} No names agree, so values are matched by their order.`);
  else if (open.length > 1 && spare.some(({ name }) => name))
    guess(`The task does not name ${listed(spans(spare))}, so they are matched by their order.`, "routine");
  const keys = [...new Set(spare.map(({ group }) => group))];
  if (open.length > 0 && !isOrdered && (keys.length > 1 || matching.pairs.size > 0))
    guess(
      `The task has no names for ${listed(keys)}, so they fill its ${role} in that order. --observe gives another.`,
    );
  if (open.length === 0 && spare.length > 0)
    leaveOut(`The task's ${role} has no place for ${listed(spans(spare))}, which is left out.`);
  matching.pair(
    "order",
    () => "",
    () => "",
    () => true,
  );

  const pairs = wanted.map((value) => ({ value, ...matching.pairs.get(value)! }));
  const bySize = pairs.filter(({ by }) => by === "size").map(({ column }) => column.group);
  if (bySize.length > 0) guess(`${listed([...new Set(bySize)])} are matched to the task's ${role} by their sizes.`);
  const isUnnamedRun = (a: (typeof pairs)[number], b: (typeof pairs)[number]): boolean =>
    a.by === b.by &&
    a.value.selection === b.value.selection &&
    a.column.group === b.column.group &&
    b.column.place === a.column.place + 1 &&
    !b.column.name;
  const mapping = runsOf(pairs, isUnnamedRun).map((run) => ({
    role,
    task: spanOf(run.map(({ value }) => value)),
    data: spanOf(run.map(({ column }) => column)),
    by: run[0]!.by,
  }));
  return { places: pairs.map(({ column }) => column.place), mapping };
}

function runsOf<T>(values: readonly T[], continues: (before: T, value: T) => boolean): T[][] {
  const runs: T[][] = [];
  for (const value of values) {
    const run = runs.at(-1);
    if (run && continues(run.at(-1)!, value)) run.push(value);
    else runs.push([value]);
  }
  return runs;
}

const spanOf = (run: readonly Value[]): string => run[0]!.label + (run.length > 1 ? ` to ${run.at(-1)!.label}` : "");
const spans = (columns: readonly Column[]): string[] =>
  runsOf(columns, (a, b) => a.group === b.group && !b.name).map(spanOf);

function miscount(
  role: string,
  columns: readonly Column[],
  wanted: readonly Wanted[],
  open: readonly Wanted[],
): string {
  const [{ group, name } = { group: "" }] = columns;
  const isOneList = !name && columns.every((column) => column.group === group);
  const lack =
    open.length < wanted.length
      ? ` It has nothing for ${listed(open.map(({ label }) => label))}.`
      : isOneList && columns.length < wanted.length
        ? ` ${group}.${columns.length} is missing.`
        : "";
  return `Its ${role} has ${columns.length} values (${listed(spans(columns))}), and the task's has ${wanted.length}.${lack}`;
}
