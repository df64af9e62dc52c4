/** A base and its editor as one ONNX file, and as two again. docs/formats.md has the ports. */
import { BASE_ACTION, STATE } from "../../protocol/bases.ts";
import { type Policy, POLICY_VERSION } from "../../protocol/policy.ts";
import { FEATURES } from "../../protocol/vision.ts";
import {
  Composer,
  cutModel,
  declaredPorts,
  decode,
  describe,
  encode,
  type PortSpec,
  withoutDefaults,
} from "./composer.ts";
import { sha256Of } from "./sha256.ts";

/** Given the row of a plan that belongs to this tick, the file edits that, and does not run the base. */
const PLANNED = "planned_action";
const BASE_PLAN = "base_actions";
const inBranch = (output: string): string => `base/${output}`;

export function joinEdited({ card, model: editor }: Policy, base: Uint8Array): Policy {
  const [below, above] = [declaredPorts(base), declaredPorts(editor)];
  const graph = new Composer("edited");
  const inputs = new Map([...above.inputs, ...below.inputs].map((port) => [port.name, port]));
  inputs.delete(BASE_ACTION);
  for (const port of inputs.values()) graph.input(port);
  const optional = below.optional.map((port) => graph.optionalInput(port));
  // The station cuts the file at `features`, so that value keeps its name.
  const same = (names: readonly string[]): Record<string, string> =>
    Object.fromEntries(names.map((name) => [name, name]));
  const feeds = same([...inputs.keys(), ...optional]);
  const finish = (action: string, further: readonly (PortSpec & { value: string })[]): Uint8Array => {
    const given = graph.node("Identity", [action], {}, BASE_ACTION);
    const values = graph.inline(editor, { ...feeds, ...same([given, FEATURES]) });
    return graph.finish([...above.outputs.map((port) => ({ ...port, value: values[port.name]! })), ...further]);
  };

  if (card.frozen?.version === POLICY_VERSION) {
    const model = finish(graph.inline(base, feeds).action!, []);
    const checks = card.checks.map(({ observation, action }) => ({ observation, action }));
    return { card: { ...card, version: POLICY_VERSION, frozen: undefined, checks, sha256: sha256Of(model) }, model };
  }

  const size = card.action.length;
  const planned = graph.optionalInput({ name: PLANNED, shape: ["planned", size] }, 0);
  const state = below.outputs.filter(({ name }) => name === STATE.output);
  const results = [{ name: BASE_PLAN, shape: ["batch", "ticks", size] }, ...state];
  const branch = (name: string, values: (body: Composer) => string[]): Uint8Array => {
    const body = new Composer(name);
    const made = values(body);
    return body.finish(results.map(({ shape }, at) => ({ name: `${name}/result${at}`, shape, value: made[at]! })));
  };
  const bodies = {
    then_branch: branch("running", (body) => {
      const values = body.inline(withoutDefaults(base, optional), feeds);
      for (const [name, value] of Object.entries(values)) body.node("Identity", [value], {}, inBranch(name));
      return [values.actions ?? body.reshape(values.action!, [0, 1, size]), values[STATE.output]!];
    }),
    else_branch: branch("skipping", (body) => [body.reshape(planned, [0, 1, size]), STATE.input]),
  };
  const isEmpty = graph.node("Equal", [graph.node("Size", [planned]), graph.integers([0])]);
  const values = graph.control("If", [isEmpty], bodies);
  const model = finish(
    graph.reshape(graph.slice(values[0]!, 1, 0, 1), [0, size]),
    results.map((port, at) => ({ ...port, value: values[at]! })),
  );
  const horizon = below.outputs.find(({ name }) => name === "actions")?.shape[1];
  const frozen = { ...card.frozen!, joined: { horizon: Number(horizon ?? 1) } };
  return { card: { ...card, frozen, sha256: sha256Of(model) }, model };
}

export function splitEdited({ card, model: bytes }: Policy): Record<"editor" | "base", Uint8Array> {
  const model = decode(bytes);
  const { graph } = model;
  const size = card.action.length;
  const choice = graph.node.find(({ opType }) => opType === "If");
  const branch = choice?.attribute?.find(({ name }) => name === "then_branch")?.g;
  if (!branch?.node) throw new Error("its policy.onnx holds no base");
  const outputs = [
    { name: "action", shape: ["batch", size] },
    ...(card.frozen?.execute ? [{ name: "actions", shape: ["batch", card.frozen.joined!.horizon, size] }] : []),
    ...declaredPorts(bytes).outputs.filter(({ name }) => name === STATE.output),
  ];
  const used = new Set(["observation", ...branch.node.flatMap(({ input }) => input ?? [])]);
  const isUsed = ({ name }: { name?: string | null }): boolean => used.has(name!);
  const base = encode({
    ...model,
    graph: {
      name: "base",
      input: graph.input.filter(isUsed),
      output: outputs.map(describe),
      initializer: [...(branch.initializer ?? []), ...graph.initializer.filter(isUsed)],
      node: [
        ...branch.node,
        ...outputs.map(({ name }) => ({ opType: "Identity", input: [inBranch(name)], output: [name] })),
      ],
    },
  });
  return {
    base,
    editor: cutModel(bytes, { name: BASE_ACTION, shape: ["batch", size] }, "after", [BASE_PLAN, STATE.output]),
  };
}
