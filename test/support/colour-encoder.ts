import { Composer } from "../../policy-server/engine/composer.ts";

/** An encoder that needs no download: its two maps are how much bluer, and how much redder, a pixel is than the table. */
export function colourEncoder(): Uint8Array {
  const graph = new Composer("colours");
  const image = graph.input({ name: "pixels", shape: [1, 3, 48, 48] });
  const value = graph.node("Conv", [
    image,
    graph.floats([-1, 0, 1, 1, 0, -1], [2, 3, 1, 1]),
    graph.floats([-1.2, -0.3], [2]),
  ]);
  return graph.finish([{ name: "maps", value, shape: [1, 2, 48, 48] }]);
}
