import { InputError, messageOf } from "../../protocol/errors.ts";
import { Graph } from "./graph.ts";
import { encodeModel } from "./onnx-file.ts";
import { ort } from "./runtime.ts";
import { openSession, type Provider } from "./session.ts";

const REMEDIES: Record<Exclude<Provider, "cpu">, string> = {
  cuda: 'It needs Linux x64, an NVIDIA driver, CUDA 13 and cuDNN 9, and the provider that "reins setup-gpu cuda" installs',
  dml: "It needs Windows and a DirectX 12 GPU",
  coreml: "It needs macOS on Apple silicon",
  webgpu: "It needs a GPU with a Vulkan, Metal or DirectX 12 driver",
};

/** Throws unless `provider` itself multiplies matrices: left alone, onnxruntime would quietly use the CPU. */
export async function requireProvider(provider: Provider): Promise<void> {
  if (provider === "cpu") return;
  const graph = new Graph();
  const x = graph.input("x", [2, 2]);
  const model = encodeModel(graph, { y: graph.add("MatMul", [x, x], [2, 2]) });
  try {
    const session = await openSession(model, provider, 1, { exclusive: true });
    await session.run({ x: new ort.Tensor("float32", [1, 2, 3, 4], [2, 2]) }).finally(() => session.release());
  } catch (error) {
    throw new InputError(
      `The device ${provider} is not available: ${causeOf(error)}. ${REMEDIES[provider]}; or use --device cpu.`,
    );
  }
}

function causeOf(error: unknown): string {
  const message = messageOf(error).trim();
  if (message.includes("backend not found")) return "onnxruntime does not have it on this system";
  if (message.includes("Failed to load shared library")) return "its provider is not installed, or cannot be loaded";
  if (message.includes("Failed to get a WebGPU adapter")) return "no adapter was found";
  return message.replace(/\.$/, "");
}
