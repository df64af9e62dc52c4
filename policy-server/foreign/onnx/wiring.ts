/** Works out what each port of an ONNX file is: observed values, a picture, noise, a state, or the action. */
import { type Feed, MOST_HISTORY, type PolicyImportOptions } from "../../../protocol/bases.ts";
import { didYouMean } from "../../../protocol/suggest.ts";
import { actionComponents, observationNames, type Task } from "../../../protocol/task.ts";
import { sizeOf } from "../../engine/arrays.ts";
import type { FixedPort, Port } from "../../engine/inference.ts";
import { mapCameras, mapValues, requireKnownPorts, requireMapped, UnmappedPorts, type Want } from "../mapping.ts";
import { range } from "../sources.ts";

export type Ports = Readonly<Record<"inputs" | "outputs", readonly FixedPort[]>>;
/** `horizon` is 1 for a policy that gives no plan. */
export type Wiring = {
  readonly feeds: readonly Feed[];
  readonly output: FixedPort;
  readonly horizon: number;
  readonly passedOver: readonly string[];
};

/** The size of a picture whose port leaves it open. It is only used to probe the file. */
export const OPEN_PICTURE_SIZE = 223;
const LEAST_PICTURE_SIZE = 8;
const NOISE = /noise|^(eps|epsilon|z)$/i;
const NO_ACTION = /std|sigma|(^|[^a-z])(log_?)?var(iance)?([^a-z]|$)|log_?prob|log_?pi|entropy|^(state_)?values?$/i;

export const shown = ({ name, shape }: Port): string => `${name} [${shape.join(", ")}]`;

/** Where a picture's channels are, counted from the end; undefined if the port takes no picture. */
export function channelAxis({ shape }: Port): -1 | -3 | undefined {
  const fits = (channels: unknown, sides: readonly unknown[]): boolean =>
    (channels === 3 || channels === 1) &&
    sides.every((side) => (typeof side === "number" && side > 0 ? side >= LEAST_PICTURE_SIZE : shape.length > 3));
  if (shape.length < 3 || (shape.length === 3 && shape[0] !== 3 && shape[2] !== 3)) return undefined;
  return fits(shape.at(-3), shape.slice(-2)) ? -3 : fits(shape.at(-1), shape.slice(-3, -1)) ? -1 : undefined;
}

/** A shape to probe an input with: one row, and the task's own size where that is left open. */
export function probingShape(port: Port, task: Task): number[] {
  const [axis, rank] = [channelAxis(port), port.shape.length];
  if (rank === 0) return [1, observationNames(task).length];
  const sides = axis === undefined ? [] : axis === -3 ? [rank - 2, rank - 1] : [rank - 3, rank - 2];
  return port.shape.map((length, at) => {
    if (typeof length === "number" && length > 0) return length;
    return sides.includes(at) ? OPEN_PICTURE_SIZE : at === rank - 1 ? observationNames(task).length : 1;
  });
}

export function wire(
  { inputs, outputs }: Ports,
  task: Task,
  options: PolicyImportOptions,
  { isOrdered = false } = {},
): Wiring {
  const given = options.map ?? {};
  const size = observationNames(task).length;
  requireKnownPorts(
    given,
    inputs.map(({ name }) => name),
  );
  const feeds = new Map<string, Feed>();
  for (const { name: port } of inputs) {
    const source = Object.hasOwn(given, port) ? given[port]! : inputs.length > 1 && NOISE.test(port) ? "noise" : "";
    if (source === "noise" || source === "zeros") feeds.set(port, { port, kind: source });
    else if (source.startsWith("state:"))
      feeds.set(port, { port, kind: "state", output: source.slice("state:".length) });
  }
  const pictures = inputs.filter((port) => channelAxis(port) !== undefined && !feeds.has(port.name));
  const open = (): FixedPort[] => inputs.filter((port) => !feeds.has(port.name) && !pictures.includes(port));
  const { output, passedOver } = actionOutput({ inputs, outputs }, open(), task, options);
  const unmapped = open().filter(({ name }) => !Object.hasOwn(given, name));
  for (const feed of statesOf(
    unmapped,
    outputs.filter((port) => port !== output),
    open().length + pictures.length,
    size,
  ))
    feeds.set(feed.port, feed);
  for (const feed of feeds.values()) if (feed.kind === "state") requireState(feed, { inputs, outputs });

  // "history" stands for whole observations end to end, oldest first.
  const flat = open().filter(({ name }) => given[name] === "history");
  for (const port of flat) {
    if (sizeOf(port.shape) % size !== 0)
      throw new Error(`its ${shown(port)} does not hold whole observations of ${size} values`);
    feeds.set(port.name, {
      port: port.name,
      kind: "values",
      indices: range(size),
      ticksAgo: ticksAgo(sizeOf(port.shape) / size),
    });
  }
  // Beside the newest observation, as in our own files, a history holds those before it.
  const past = open().find(
    ({ name, shape }) =>
      name === "history" &&
      shape.length === 3 &&
      shape[2] === size &&
      open().some((other) => other.name === "observation"),
  );
  if (past)
    feeds.set(past.name, {
      port: past.name,
      kind: "values",
      indices: range(size),
      ticksAgo: ticksAgo(past.shape[1]!, 1),
    });

  const wantOf = (port: FixedPort): Want => ({ port: port.name, shown: shown(port), size: port.shape.at(-1) });
  const values = mapValues(open().map(wantOf), task, given, { isOrdered, isAlone: inputs.length === 1 });
  const cameras = mapCameras(pictures.map(wantOf), task, given);
  requireMapped(
    {
      questions: values.questions.map((question) => ({
        ...question,
        choices: [...question.choices, ...otherChoices(inputs, question.port, size)],
      })),
    },
    cameras,
  );
  for (const { name: port, shape } of open())
    feeds.set(port, { port, kind: "values", indices: [...values.found.get(port)!], ...stacking(shape.slice(1, -1)) });
  for (const input of pictures) {
    const { name: port, shape } = input;
    const sides = channelAxis(input) === -3 ? shape.slice(-2) : shape.slice(-3, -1);
    feeds.set(port, {
      port,
      kind: "camera",
      camera: cameras.found.get(port)!,
      ...(!sides.includes(OPEN_PICTURE_SIZE) && { size: sides }),
      ...stacking(shape.slice(1, -3)),
    });
  }
  return {
    feeds: inputs.map(({ name }) => feeds.get(name)!),
    output,
    horizon: sizeOf(output.shape.slice(1, -1)),
    passedOver,
  };
}

function ticksAgo(count: number, newest = 0): number[] {
  if (count > MOST_HISTORY) throw new Error(`its history of ${count} ticks is over the limit of ${MOST_HISTORY}`);
  return range(count, newest).reverse();
}

function stacking(lengths: readonly number[]): { ticksAgo?: number[] } {
  return sizeOf(lengths) > 1 ? { ticksAgo: ticksAgo(sizeOf(lengths)) } : {};
}

function otherChoices(inputs: readonly FixedPort[], port: string, size: number): { source: string; label: string }[] {
  const ticks = sizeOf(inputs.find(({ name }) => name === port)!.shape) / size;
  return [
    ...(Number.isInteger(ticks) && ticks > 1
      ? [{ source: "history", label: `the last ${ticks} observations, oldest first` }]
      : []),
    ...(inputs.length > 1
      ? [
          { source: "noise", label: "standard normal noise" },
          { source: "zeros", label: "always zero" },
        ]
      : []),
  ];
}

function actionOutput(
  { inputs, outputs }: Ports,
  leftover: readonly FixedPort[],
  task: Task,
  { output: asked }: PolicyImportOptions,
): Pick<Wiring, "output" | "passedOver"> {
  const size = actionComponents(task).length;
  const named = outputs.filter(({ name }) => name === (asked ?? name));
  if (asked && named.length === 0)
    throw new Error(
      `it has no output "${asked}".${didYouMean(
        asked,
        outputs.map(({ name }) => name),
      )}`,
    );
  const fitting = named.filter(({ shape }) => (shape.at(-1) ?? 1) === size);
  if (fitting.length === 0) {
    const observed = `It takes ${inputs.map(shown).join(" and ")}, and the task observes ${observationNames(task).length} values`;
    throw new Error(`it gives ${named.map(shown).join(" and ")}, and the task commands ${size} values. ${observed}`);
  }
  const likely = asked ? fitting : fitting.filter(({ name }) => !NO_ACTION.test(name));
  const isState = (port: FixedPort): boolean =>
    leftover.length > 1 && leftover.some(({ shape }) => shape.join() === port.shape.join());
  const tests: ((port: FixedPort) => boolean)[] = [
    ({ name }) => /action/i.test(name),
    ({ name }) => /mean|^mu$/i.test(name),
    (port) => !isState(port),
    () => true,
  ];
  const best = tests.map((test) => likely.filter(test)).find(({ length }) => length > 0) ?? [];
  const plans = best.filter(({ shape }) => sizeOf(shape) > size);
  // A file with one input has always been imported by its first output that fits.
  const [output, rival] = inputs.length === 1 ? best.slice(0, 1) : plans.length > 0 ? plans : best;
  if (output && !rival)
    return { output, passedOver: likely.filter((port) => port !== output && !isState(port)).map(({ name }) => name) };
  const choices = (output ? best : fitting).map((port) => ({ source: port.name, label: shown(port) }));
  throw new UnmappedPorts([
    {
      port: "",
      wants: output
        ? "several of its outputs could be the action"
        : "no output of the action's size is named like an action",
      choices,
    },
  ]);
}

/** Each leftover input that has an output of its own shape. Of several such pairs, names decide, and then their order. */
function statesOf(inputs: readonly FixedPort[], outputs: readonly FixedPort[], others: number, size: number): Feed[] {
  const stem = (name: string): string =>
    name.toLowerCase().replace(/(^|[^a-z])(input|output|in|out|next|new|prev|last)(?![a-z])|[^a-z]|[n0]$/g, "");
  const free = new Set(outputs);
  const isSame =
    (input: FixedPort) =>
    (output: FixedPort): boolean =>
      free.has(output) && output.shape.join() === input.shape.join();
  const paired = inputs.filter((input) => outputs.some(isSame(input)));
  // A critic's or a model's output may happen to have the observation's shape.
  const observed = paired.find(
    ({ name, shape }) => shape.at(-1) === size && (/^obs/i.test(name) || paired.length === others),
  );
  const candidates = paired.filter((input) => input !== observed && others > 1);
  const feeds = new Map<string, Feed>();
  for (const isByName of [true, false]) {
    for (const input of candidates.filter(({ name }) => !feeds.has(name))) {
      const output = outputs.filter(isSame(input)).find(({ name }) => !isByName || stem(name) === stem(input.name));
      if (output && free.delete(output))
        feeds.set(input.name, { port: input.name, kind: "state", output: output.name });
    }
  }
  return [...feeds.values()];
}

function requireState({ port, output }: Extract<Feed, { kind: "state" }>, { inputs, outputs }: Ports): void {
  const [from, to] = [outputs.find(({ name }) => name === output), inputs.find(({ name }) => name === port)!];
  if (!from || sizeOf(from.shape) !== sizeOf(to.shape))
    throw new Error(`it has no output "${output}" of the size of ${shown(to)}`);
}
