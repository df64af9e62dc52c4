/** Finds each of a task's values among the columns of a table: by name wherever there are names, and the rest by order. */
import { componentNames, entryComponents, type Selection } from "../../protocol/task.ts";
import type { Match } from "../../protocol/transfer.ts";
import { listed, type Reporter } from "./findings.ts";
import { type Column, Pairing, type Value, type Wanted } from "./pairing.ts";
import { Misfit } from "./source.ts";
import { parseName, quantityIn } from "./value-names.ts";

export type Field = {
  readonly key: string;
  readonly size: number;
  readonly names?: readonly string[];
  /** The places of values that only tell the time. */
  readonly clocks?: readonly number[];
};

/** `places` has, for each of the task's values, its place in the fields laid end to end. */
export type Arrangement = { readonly places: readonly number[]; readonly mapping: Match[] };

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
    const modes = role === "action" ? entryComponents(selection).map(({ mode }) => mode) : [];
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
  const pairing = new Pairing(columns, wanted);
  pairing.pairByName();
  if (!isOrdered) pairing.pairBySize();
  const [spare, open] = [[...pairing.columns], [...pairing.wanted]];
  if (open.length > 0 && spare.length !== open.length) throw new Misfit(miscount(role, columns, wanted, open));

  const named = [...pairing.pairs].filter(([{ name }]) => name);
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
  if (open.length > 0 && !isOrdered && (keys.length > 1 || pairing.pairs.size > 0))
    guess(
      `The task has no names for ${listed(keys)}, so they fill its ${role} in that order. --observe gives another.`,
    );
  if (open.length === 0 && spare.length > 0)
    leaveOut(`The task's ${role} has no place for ${listed(spans(spare))}, which is left out.`);
  pairing.pair(
    "order",
    () => "",
    () => "",
    () => true,
  );

  const pairs = wanted.map((value) => ({ value, ...pairing.pairs.get(value)! }));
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
