/** Reads a policy's ports, and refuses any that do not keep the contract in docs/formats.md. */
import { MOST_PLANNED, PREFIX_PORTS } from "../../protocol/plans.ts";
import { modelOf, type PolicyCard } from "../../protocol/policy.ts";
import type { Port } from "../engine/inference.ts";
import type { RunnableModel } from "./model-process.ts";

export type Chunking = {
  /** H, and how many of a plan's ticks are played before the next. */
  readonly horizon: number;
  readonly execute: number;
  /** h, which is 0 if it takes no history. */
  readonly history: number;
  /** Without the batch. */
  readonly noise: readonly number[] | undefined;
  readonly takesPrefix: boolean;
};

/** Undefined for a policy that does not plan. */
export function chunkingOf({ inputs, outputs }: RunnableModel, card: PolicyCard, size: number): Chunking | undefined {
  const actionSize = card.action.length;
  const has = (name: string): boolean => inputs.some((port) => port.name === name);
  lengthsOf("input", inputs, "observation", [size]);
  lengthsOf("output", outputs, "action", [actionSize]);
  if (modelOf(card) !== "chunked") return undefined;

  const [horizon] = lengthsOf("output", outputs, "actions", ["H", actionSize]) as [number];
  const { execute = 0 } = card;
  if (horizon > MOST_PLANNED) throw new Error(`its plans of ${horizon} ticks are over the limit of ${MOST_PLANNED}`);
  if (execute < 1 || execute > horizon) throw new Error(`its policy.json needs an "execute" from 1 to ${horizon}`);
  const noiseRank = (inputs.find(({ name }) => name === "noise")?.shape.length ?? 1) - 1;
  return {
    horizon,
    execute,
    history: has("history") ? lengthsOf("input", inputs, "history", ["h", size])[0]! : 0,
    noise: has("noise") ? lengthsOf("input", inputs, "noise", Array<string>(noiseRank).fill("fixed")) : undefined,
    takesPrefix: PREFIX_PORTS.every(has),
  };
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
