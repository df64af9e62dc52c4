/** Camera frames, and what an encoder makes of them. */
import { z } from "zod";
import type { Camera, Task } from "./task.ts";

/** A JPEG or PNG file in base64, as a sensor_msgs/CompressedImage carries it. */
export const frameSchema = z.object({ format: z.enum(["jpeg", "png"]), data: z.string() });
export type Frame = z.infer<typeof frameSchema>;

/** Rows from the top, with red, green and blue bytes for each pixel. */
export type Pixels = { readonly width: number; readonly height: number; readonly rgb: Uint8Array };

export type CameraView = {
  readonly frame: Frame | null;
  /** How many have arrived on this connection. */
  readonly count: number;
  /** When it arrived, less the link's delay, on `sharedClock`. */
  readonly atMs: number;
  /** Why there is no frame. */
  readonly fault: string | null;
};

/** The newest frame of each camera by its name, and their features by the id of each encoder in use. */
export type CameraSnapshot = {
  readonly cameras: Readonly<Record<string, CameraView>>;
  readonly features: Readonly<Record<string, Float32Array>>;
};

/** The part of a policy.onnx that turns images into features. */
export const encoderCardSchema = z.object({
  id: z.string(),
  cameras: z.array(z.string()),
  /** Its answer to the test images. */
  checkFeatures: z.array(z.number()),
  /** It was trained with this version, and so is in no other. */
  trained: z.boolean().optional(),
});
export type EncoderCard = z.infer<typeof encoderCardSchema>;

/** What the cameras' process does for the station. It sends a CameraSnapshot whenever it has a new one. */
export type CameraService = {
  open(url: string, task: Task, lockstep: boolean): Promise<void>;
  /** Takes the encoder out of a policy, and resolves once a CameraSnapshot has carried its features. */
  useEncoder(card: EncoderCard, policy: Uint8Array): Promise<void>;
  /** Stops running all others. */
  keepEncoders(ids: readonly string[]): Promise<void>;
};

/** The value in a policy.onnx between its encoder and the rest. */
export const FEATURES = "features";
export const FRAME_TOPIC_PREFIX = "/reins/camera/";

export const imageInput = (camera: string): string => `image_${camera}`;

export function learnedCameras(task: Task): Camera[] {
  return task.cameras?.filter(({ learn = true }) => learn) ?? [];
}

/** What each camera sees in a policy's test vectors. It is a formula, so that policy.json stays small. */
export function testImage(camera: number): Pixels {
  const [width, height] = [64, 48];
  const rgb = Uint8Array.from({ length: 3 * width * height }, (_, at) => {
    const [x, y, channel] = [Math.floor(at / 3) % width, Math.floor(at / 3 / width), at % 3];
    return (x * y + 3 * x + 40 * channel + 17 * camera) % 256;
  });
  return { width, height, rgb };
}

export function imagePort(camera: string): { name: string; shape: (number | string)[]; type: "uint8" } {
  return { name: imageInput(camera), shape: ["batch", `${camera}_height`, `${camera}_width`, 3], type: "uint8" };
}
