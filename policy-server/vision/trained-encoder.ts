/** An encoder that was trained with its policy, in the form that a frozen one has: from raw images to features. */
import { FEATURES, imageInput, imagePort } from "../../protocol/vision.ts";
import { Composer, FLOAT } from "../engine/composer.ts";
import { withModel } from "../engine/inference.ts";
import { cardOf, type Encoder } from "./encoder.ts";

/** [batch, size, size, 3], as floats that are whole bytes. Training and the policy both scale with this. */
export function scaledPicture(graph: Composer, image: string, size: number): string {
  const planes = graph.node("Cast", [graph.node("Transpose", [image], { perm: [0, 3, 1, 2] })], { to: FLOAT });
  // onnxruntime moves the transposes past a Resize, and gets that wrong if it names its axes.
  const sizes = graph.node("Concat", [graph.node("Shape", [planes], { end: 2 }), graph.integers([size, size])], {
    axis: 0,
  });
  const resized = graph.node("Resize", [planes, "", "", sizes], { mode: "linear", antialias: 1 });
  return graph.node("Transpose", [graph.node("Round", [resized])], { perm: [0, 2, 3, 1] });
}

/** `network` takes each camera's scaled picture. */
export async function trainedEncoder(
  network: Uint8Array,
  { cameras, size }: { readonly cameras: readonly string[]; readonly size: number },
  featureSize: number,
): Promise<Pick<Encoder, "card" | "bytes">> {
  const graph = new Composer("encoder");
  const pictures = cameras.map(
    (camera) => [imageInput(camera), scaledPicture(graph, graph.input(imagePort(camera)), size)] as const,
  );
  const value = graph.inline(network, Object.fromEntries(pictures))[FEATURES]!;
  const bytes = graph.finish([{ name: FEATURES, value, shape: ["batch", featureSize] }]);
  const card = await withModel(bytes, (model) => cardOf(bytes, model, cameras));
  return { bytes, card: { ...card, trained: true } };
}
