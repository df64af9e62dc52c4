/** Makes the file that stands alone from the part that was learned. */
import { BASE_ACTION } from "../../protocol/bases.ts";
import { PREFIX_PORTS } from "../../protocol/plans.ts";
import { type EncoderCard, FEATURES, imagePort } from "../../protocol/vision.ts";
import { Composer } from "../engine/composer.ts";
import type { Model, Port } from "../engine/inference.ts";

export type FrozenEncoder = { readonly bytes: Uint8Array; readonly card: EncoderCard };

const isPrefix = ({ name }: Port): boolean => PREFIX_PORTS.some((port) => port === name);

/** Puts the encoder in front of a `head` that was trained on its features, and gives the prefix its default. An editor has a `baseActionSize`. */
export function assemblePolicy(
  head: Uint8Array,
  { inputs, outputs }: Pick<Model, "inputs" | "outputs">,
  observationSize: number,
  encoder: FrozenEncoder | undefined,
  baseActionSize = 0,
): Uint8Array {
  if (!encoder && baseActionSize === 0 && !inputs.some(isPrefix)) return head;
  const graph = new Composer("policy");
  const observation = graph.input({ name: "observation", shape: ["batch", observationSize] });
  const feeds: Record<string, string> = { observation };
  for (const { name, shape } of inputs.filter((port) => port.name === "history" || port.name === "noise"))
    feeds[name] = graph.input({ name, shape });
  for (const { name, shape } of inputs.filter(isPrefix)) {
    // The default has one row, whatever the batch.
    const given = graph.optionalInput({ name, shape: ["prefixes", ...shape.slice(1)] });
    const batch = graph.node("Shape", [observation], { end: 1 });
    const whole = graph.node("Concat", [batch, graph.integers(shape.slice(1).map(Number))], { axis: 0 });
    feeds[name] = graph.node("Expand", [given, whole]);
  }
  if (encoder) {
    const images = encoder.card.cameras.map((camera) => graph.input(imagePort(camera)));
    const encoded = graph.inline(encoder.bytes, Object.fromEntries(images.map((name) => [name, name])))[FEATURES]!;
    // The station cuts the file at this name, to run the encoder away from the control loop.
    const features = graph.node("Identity", [encoded], {}, FEATURES);
    if (inputs.some(({ name }) => name === FEATURES)) feeds[FEATURES] = features;
    else feeds.observation = graph.node("Concat", [observation, features], { axis: 1 });
  }
  if (baseActionSize > 0) {
    const baseAction = graph.input({ name: BASE_ACTION, shape: ["batch", baseActionSize] });
    feeds.observation = graph.node("Concat", [feeds.observation!, baseAction], { axis: 1 });
  }
  const values = graph.inline(head, feeds);
  return graph.finish(outputs.map(({ name, shape }) => ({ name, shape, value: values[name]! })));
}
