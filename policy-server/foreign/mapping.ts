/** Decides what feeds each port of somebody else's policy: what the user said, or else the one thing that fits by name and size. */
import type { PortQuestion } from "../../protocol/bases.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { observationNames, type Task } from "../../protocol/task.ts";
import { learnedCameras } from "../../protocol/vision.ts";
import { type Group, groupsOf, indicesOf, range, spelled } from "./sources.ts";

/** `shown` is the port with its shape. A server may not say what `size` it wants. */
export type Want = { readonly port: string; readonly shown: string; readonly size?: number };
export type Given = Readonly<Record<string, string>>;

/** Words that say nothing of which values are meant. */
const GENERIC = new Set([
  "observation",
  "observations",
  "obs",
  "state",
  "states",
  "input",
  "data",
  "image",
  "images",
  "img",
  "rgb",
  "video",
  "cam",
  "camera",
  "view",
]);
const MOST_CHOICES = 12;

export class UnmappedPorts extends Error {
  constructor(readonly questions: readonly PortQuestion[]) {
    const lines = questions.map(({ port, wants, choices }) => {
      const flag = port ? `--map ${port}=` : "--output ";
      const offers = choices.map(
        ({ source, label }) => `\n  ${flag}${source}${label === source ? "" : `  (${label})`}`,
      );
      return `${wants}. ${offers.length > 0 ? "Say which is meant, such as:" : `Say which are meant, with ${flag}...`}${offers.join("")}`;
    });
    super(lines.join("\nAlso, "));
  }
}

export function requireKnownPorts(given: Given, ports: readonly string[]): void {
  const unknown = Object.keys(given).find((port) => !ports.includes(port));
  if (unknown)
    throw new Error(`it has no port "${unknown}" to map (it has ${ports.join(", ")}).${didYouMean(unknown, ports)}`);
}

function wordsOf(name: string): string[] {
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/\bq(pos|vel)/, "$1")
    .split(/[^a-z0-9]+/);
  return words.filter((word) => word && !GENERIC.has(word));
}

/** The one candidate that shares the most words with a port's name. "pos" stands for "position". */
function bestNamed<T>(port: string, candidates: readonly T[], nameOf: (candidate: T) => string): T | undefined {
  const isAlike = (a: string, b: string): boolean =>
    a === b || (Math.min(a.length, b.length) >= 3 && (a.startsWith(b) || b.startsWith(a)));
  const scores = candidates.map((each) => {
    const words = wordsOf(nameOf(each));
    const shared = wordsOf(port).filter((word) => words.some((other) => isAlike(word, other))).length;
    return shared + (shared === words.length && shared > 0 ? 0.5 : 0);
  });
  const best = Math.max(0, ...scores);
  return best > 0 && scores.filter((score) => score === best).length === 1
    ? candidates[scores.indexOf(best)]
    : undefined;
}

type Mapped<T> = { readonly found: Map<string, T>; readonly questions: PortQuestion[] };

/** `isOrdered` if ports whose sizes add up to the observation's are known to lie in it in their own order. */
export function mapValues(
  wants: readonly Want[],
  task: Task,
  given: Given,
  { isOrdered = false, isAlone = false } = {},
): Mapped<readonly number[]> {
  const [whole, groups] = [range(observationNames(task).length), groupsOf(task)];
  const found = new Map<string, readonly number[]>();
  const open = (): Want[] => wants.filter(({ port }) => !found.has(port));
  const free = (): number[] => {
    const taken = new Set([...found.values()].filter(({ length }) => length < whole.length).flat());
    return whole.filter((index) => !taken.has(index));
  };
  const fitting = ({ size }: Want): Group[] => {
    const left = new Set(free());
    return groups.filter(
      ({ indices }) => (size ?? indices.length) === indices.length && indices.every((at) => left.has(at)),
    );
  };

  for (const { port, shown, size } of wants.filter(({ port }) => Object.hasOwn(given, port))) {
    const indices = indicesOf(given[port]!, task);
    if (size !== undefined && indices.length !== size)
      throw new Error(`it takes ${shown}, and "${given[port]}" has ${indices.length} values`);
    found.set(port, indices);
  }
  const takesAll = open().filter(({ size }) => size === whole.length || (size === undefined && wants.length === 1));
  // Of two such ports, one may be a goal.
  if (takesAll.length === 1 || isOrdered) for (const { port } of takesAll) found.set(port, whole);
  for (const want of open()) {
    const group = bestNamed(want.port, fitting(want), ({ label }) => label);
    if (group) found.set(want.port, group.indices);
  }
  // A policy's only input is seldom a part of what its task observes, so a size that fits is more likely chance.
  for (const want of isAlone ? [] : open()) {
    const [group, rival] = fitting(want);
    if (group && !rival && !open().some((other) => other !== want && other.size === want.size))
      found.set(want.port, group.indices);
  }
  const [rest, left] = [open(), free()];
  const isExact = rest.reduce((sum, { size = NaN }) => sum + size, 0) === left.length && takesAll.length === 0;
  if (isExact && (isOrdered || rest.length === 1))
    for (const { port, size } of rest) found.set(port, left.splice(0, size));

  const questions = open().map(({ port, shown, size }) => {
    const offers = [...groups, { label: "the whole observation", indices: whole }].filter(
      ({ indices }) => (size ?? indices.length) === indices.length,
    );
    const first =
      offers.length === 0 && size && size < whole.length ? [{ label: "the first values", indices: range(size) }] : [];
    const choices = [...offers, ...first]
      .slice(0, MOST_CHOICES)
      .map(({ label, indices }) => ({ source: spelled(indices), label }));
    return { port, wants: `it takes ${shown}, and the task gives ${whole.length} values`, choices };
  });
  return { found, questions };
}

export function mapCameras(wants: readonly Want[], task: Task, given: Given): Mapped<string> {
  const cameras = learnedCameras(task).map(({ name }) => name);
  if (wants.length > 0 && cameras.length === 0)
    throw new Error(
      `it takes ${wants.map(({ shown }) => shown).join(" and ")}, and the task has no camera to learn from. Add one under "cameras"`,
    );
  const found = new Map<string, string>();
  const open = (): Want[] => wants.filter(({ port }) => !found.has(port));
  const free = (): string[] => cameras.filter((camera) => ![...found.values()].includes(camera));
  for (const { port } of wants.filter(({ port }) => Object.hasOwn(given, port))) {
    if (!cameras.includes(given[port]!))
      throw new Error(`the task learns from no camera "${given[port]}" (it has ${cameras.join(", ")})`);
    found.set(port, given[port]!);
  }
  for (const { port } of open()) {
    const camera =
      cameras.find((name) => port.endsWith(name) && /^$|[^a-z0-9]$/i.test(port.slice(0, -name.length))) ??
      bestNamed(port, free(), (name) => name);
    if (camera) found.set(port, camera);
  }
  if (open().length === 1 && free().length === 1) found.set(open()[0]!.port, free()[0]!);
  const choices = cameras.map((source) => ({ source, label: source }));
  return {
    found,
    questions: open().map(({ port, shown }) => ({ port, wants: `it takes the picture ${shown}`, choices })),
  };
}

/** Throws if any port is still open. */
export function requireMapped(...mappings: readonly Pick<Mapped<unknown>, "questions">[]): void {
  const questions = mappings.flatMap((mapping) => mapping.questions);
  if (questions.length > 0) throw new UnmappedPorts(questions);
}
