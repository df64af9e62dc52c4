import { FEATURES } from "../../protocol/vision.ts";
import { Composer } from "../engine/composer.ts";
import type { Port } from "../engine/inference.ts";
import { type Encoder, imagePort } from "../vision/encoder.ts";

/** One file from the observation and raw images to the `outputs` of `head`, which was trained on their features. */
export function joinEncoder(
  head: Uint8Array,
  outputs: readonly Port[],
  observationSize: number,
  { bytes, card }: Encoder,
): Uint8Array {
  const graph = new Composer("policy");
  const observation = graph.input({ name: "observation", shape: ["batch", observationSize] });
  const images = card.cameras.map((camera) => graph.input(imagePort(camera)));
  const encoded = graph.inline(bytes, Object.fromEntries(images.map((name) => [name, name])))[FEATURES]!;
  // The station cuts the file at this name, to run the encoder away from the control loop.
  const features = graph.node("Identity", [encoded], {}, FEATURES);
  const values = graph.inline(head, { observation: graph.node("Concat", [observation, features], { axis: 1 }) });
  return graph.finish(outputs.map(({ name, shape }) => ({ name, shape, value: values[name]! })));
}
