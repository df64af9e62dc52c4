/** Brings someone else's ONNX policy into a workspace, as a version that keeps our contract. */
import { createHash } from "node:crypto";
import { readFile, stat } from "node:fs/promises";
import { basename } from "node:path";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { IMPORTED, POLICY_VERSION, type PolicyCard } from "../../protocol/policy.ts";
import { Random } from "../../protocol/random.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import { actionComponents, allMeasuredSources, observationNames, type Task } from "../../protocol/task.ts";
import { arrayOf } from "../engine/arrays.ts";
import { Composer, DOUBLE, FLOAT } from "../engine/composer.ts";
import { type Model, type Port, withModel } from "../engine/inference.ts";
import type { PolicyStore } from "../workspace/policy-store.ts";

const MAX_BYTES = 180 << 20;
const CHECKS = 4;

export type ForeignOptions = {
  /** The output that is the action, if it is not the first of the right size. */
  readonly output?: string;
  /** The model's actions run from -1 to 1, and are stretched to the task's ranges. */
  readonly normalised?: boolean;
};

/** A wrapped model with its answers, ready to be published. */
export type ForeignPolicy = {
  readonly model: Uint8Array;
  readonly checks: PolicyCard["checks"];
  readonly settings: PolicyCard["settings"];
};

const shapeOf = ({ name, shape }: Port): string => `${name} [${shape.join(", ")}]`;

/** Whether all but a leading batch is `size` numbers, or is left open. */
function holds({ shape }: Port, size: number): boolean {
  const last = shape.at(-1);
  return typeof last !== "number" || last < 0 || last === size;
}

export async function readForeignPolicy(path: string, task: Task, options: ForeignOptions): Promise<ForeignPolicy> {
  try {
    if ((await stat(path)).size > MAX_BYTES) throw new Error(`it is over the limit of ${MAX_BYTES >> 20} MB`);
    const bytes = await readFile(path);
    const random = new Random("checks");
    const size = observationNames(task).length;
    const observations = Array.from({ length: CHECKS }, (_, row) =>
      Array.from({ length: size }, () => 0.02 * row * random.normal()),
    );
    const ports = await withModel(bytes, (model) => choosePorts(model, task, options));
    // Many models with a batch of 1 work on any batch, and that is faster. The rest are applied to one row after another.
    const byRow = wrap(bytes, ports, task, options, "rows");
    const actions = await answers(byRow, observations);
    const whole = wrap(bytes, ports, task, options, "batch");
    const batched = await answers(whole, observations).catch(() => []);
    const agrees = actions.every((action, row) =>
      action.every((value, at) => Math.abs(value - (batched[row]?.[at] ?? NaN)) < 1e-5),
    );
    if (!actions.flat().every(Number.isFinite)) throw new Error("it gives actions that are not finite numbers");
    return {
      model: agrees ? whole : byRow,
      checks: observations.map((observation, row) => ({ observation, action: actions[row]! })),
      settings: { file: basename(path), output: ports.output.name, normalised: options.normalised ?? false },
    };
  } catch (error) {
    throw new InputError(
      `${path} cannot be imported as a policy for "${task.name}": ${messageOf(error).replace(/\.$/, "")}.`,
    );
  }
}

/** Importing the newest import again adds nothing. */
export async function publishForeignPolicy(
  policies: PolicyStore,
  task: Task,
  { model, checks, settings }: ForeignPolicy,
  method = IMPORTED,
): Promise<PolicyCard> {
  const sha256 = createHash("sha256").update(model).digest("hex");
  const before = (await policies.cards()).findLast((card) => card.method === method);
  if (before?.sha256 === sha256) return before;
  const card = {
    version: POLICY_VERSION,
    ...{ createdAt: new Date().toISOString(), method, settings, seed: 0, run: "" },
    ...{ updates: 0, trainedOn: { episodes: 0, steps: 0 }, stepsCovered: 0, sha256, checks, task },
    ...{ observation: observationNames(task), action: actionComponents(task), measured: allMeasuredSources(task) },
  } as const;
  return policies.publish(card, model, new Uint8Array(), { episodes: [] });
}

function choosePorts(
  { inputs, outputs }: Model,
  task: Task,
  options: ForeignOptions,
): Record<"input" | "output", Port> {
  const [observations, actions] = [observationNames(task).length, actionComponents(task).length];
  const [input] = inputs;
  if (!input || inputs.length > 1 || !holds(input, observations))
    throw new Error(
      `it takes ${inputs.map(shapeOf).join(" and ")}, and the task gives one vector of ${observations} values`,
    );
  if (input.type !== "float32" && input.type !== "float64")
    throw new Error(`its input is ${input.type}, and must be float32 or float64`);
  const named = outputs.filter(({ name }) => name === (options.output ?? name));
  if (options.output && named.length === 0)
    throw new Error(
      `it has no output "${options.output}".${didYouMean(
        options.output,
        outputs.map(({ name }) => name),
      )}`,
    );
  const fitting = named.filter((port) => holds(port, actions));
  const output = fitting.find(({ name }) => /action/i.test(name)) ?? fitting[0];
  if (!output) throw new Error(`it gives ${named.map(shapeOf).join(" and ")}, and the task commands ${actions} values`);
  return { input, output };
}

function wrap(
  bytes: Uint8Array,
  { input, output }: Record<"input" | "output", Port>,
  task: Task,
  options: ForeignOptions,
  by: "rows" | "batch",
): Uint8Array {
  const components = actionComponents(task);
  const [size, actions] = [observationNames(task).length, components.length];
  const apply = (graph: Composer, observation: string, rows: number, shape: number[]): string => {
    const ones = input.shape.slice(2).map(() => 1);
    const shaped = graph.node("Reshape", [
      observation,
      graph.integers(input.shape.length === 1 ? [size] : [rows, ...ones, size]),
    ]);
    const feed = graph.node("Cast", [shaped], { to: input.type === "float64" ? DOUBLE : FLOAT });
    const value = graph.node("Cast", [graph.inline(bytes, { [input.name]: feed })[output.name]!], { to: FLOAT });
    return graph.node("Reshape", [value, graph.integers(shape)]);
  };
  const graph = new Composer("imported");
  const observation = graph.input({ name: "observation", shape: ["batch", size] });
  let action: string;
  if (by === "batch") action = apply(graph, observation, -1, [-1, actions]);
  else {
    const body = new Composer("row");
    const value = apply(body, body.input({ name: "row_in", shape: [size] }), 1, [actions]);
    action = graph.eachRow(body.finish([{ name: "row_out", value, shape: [actions] }]), observation);
  }
  const each = (pick: (low: number, high: number) => number): string =>
    graph.floats(
      components.map(({ min, max }) => pick(min, max)),
      [actions],
    );
  if (options.normalised)
    action = graph.node("Add", [
      graph.node("Mul", [action, each((low, high) => (high - low) / 2)]),
      each((low, high) => (high + low) / 2),
    ]);
  const value = graph.node("Min", [graph.node("Max", [action, each((low) => low)]), each((_, high) => high)]);
  return graph.finish([{ name: "action", value, shape: ["batch", actions] }]);
}

function answers(bytes: Uint8Array, observations: readonly number[][]): Promise<number[][]> {
  return withModel(bytes, (model) => actionsOf(model, observations));
}

/** A policy's action for each of these observations. */
export async function actionsOf(model: Model, observations: readonly (readonly number[])[]): Promise<number[][]> {
  const observation = arrayOf(observations.flat(), [observations.length, observations[0]?.length ?? 0]);
  const { action = new Float32Array() } = await model.run({ observation });
  const width = action.length / observations.length;
  return observations.map((_, row) => [...action.subarray(row * width, (row + 1) * width)]);
}
