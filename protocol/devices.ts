export const DEVICES = ["cpu", "cuda", "dml", "coreml", "webgpu", "tfjs-gpu"] as const;
export type Device = (typeof DEVICES)[number];
export type DeviceChoice = Device | "auto";

export type DeviceReport = {
  readonly device: Device;
  /** GPUs in this machine that training does not use, and why. */
  readonly unusedGpus: readonly { readonly name: string; readonly reason: string }[];
};
