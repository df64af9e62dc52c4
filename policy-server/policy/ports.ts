/** Reads a policy's ports, and refuses any that do not keep the contract in docs/formats.md. */
import { STATE } from "../../protocol/bases.ts";
import { MOST_PLANNED, PREFIX_PORTS } from "../../protocol/plans.ts";
import { modelOf, type PolicyCard } from "../../protocol/policy.ts";
import type { Model, Port } from "../engine/inference.ts";
import type { Chunking, Signature } from "./model.ts";

type Ports = Pick<Model, "inputs" | "outputs">;
type Card = Pick<PolicyCard, "version" | "execute" | "observation" | "action">;

export function signatureOf({ inputs, outputs }: Ports, card: Card): Signature {
  const size = card.observation.length;
  const has = (name: string): boolean => inputs.some((port) => port.name === name);
  lengthsOf("input", inputs, "observation", [size]);
  lengthsOf("output", outputs, "action", [card.action.length]);
  const noiseRank = (inputs.find(({ name }) => name === "noise")?.shape.length ?? 1) - 1;
  const stateSize = has(STATE.input) ? lengthsOf("input", inputs, STATE.input, ["s"])[0]! : 0;
  if (stateSize > 0) lengthsOf("output", outputs, STATE.output, [stateSize]);
  return {
    chunking: modelOf(card) === "chunked" ? chunkingOf(outputs, card, PREFIX_PORTS.every(has)) : undefined,
    history: has("history") ? lengthsOf("input", inputs, "history", ["h", size])[0]! : 0,
    noise: has("noise") ? lengthsOf("input", inputs, "noise", Array<string>(noiseRank).fill("fixed")) : undefined,
    stateSize,
  };
}

function chunkingOf(outputs: readonly Port[], { action, execute = 0 }: Card, takesPrefix: boolean): Chunking {
  const [horizon] = lengthsOf("output", outputs, "actions", ["H", action.length]) as [number];
  if (horizon > MOST_PLANNED) throw new Error(`its plans of ${horizon} ticks are over the limit of ${MOST_PLANNED}`);
  if (execute < 1 || execute > horizon) throw new Error(`its policy.json needs an "execute" from 1 to ${horizon}`);
  return { horizon, execute, takesPrefix };
}

/** Those after the batch. Where `wanted` has a name, the model may choose any fixed length. */
function lengthsOf(role: string, ports: readonly Port[], name: string, wanted: readonly (number | string)[]): number[] {
  const shape = ports.find((port) => port.name === name)?.shape;
  if (!shape)
    throw new Error(
      `its ONNX file has no ${role} named "${name}" (it has ${ports.map((port) => port.name).join(", ")})`,
    );
  const lengths = wanted.map((length, axis) => {
    const found = shape[axis + 1];
    if (typeof length === "string") return typeof found === "number" && found > 0 ? found : NaN;
    return typeof found === "number" && found !== length ? NaN : length;
  });
  if (shape.length !== wanted.length + 1 || lengths.includes(NaN)) {
    throw new Error(
      `its ${role} "${name}" has the shape [${shape.join(", ")}], and the task needs [batch, ${wanted.join(", ")}]`,
    );
  }
  return lengths;
}
