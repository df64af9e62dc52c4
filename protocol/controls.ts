import { z } from "zod";

export const CONTROLS_VERSION = 1;

const axis = z.object({ axis: z.int().min(0).max(31), sign: z.literal([1, -1]) });
const key = z.string().max(40);
const button = z.int().min(0).max(63);

/** controls.json: the operator's own bindings, by the name of each action component. */
export const controlsSchema = z.record(
  z.string().max(500),
  z.object({
    /** `KeyboardEvent.code`s. */
    keys: z.tuple([key, key]).optional(),
    pad: z.union([axis, z.object({ buttons: z.tuple([button, button]) })]).optional(),
    spaceMouse: axis.optional(),
  }),
);
export type Controls = z.infer<typeof controlsSchema>;
export type DeviceAxis = z.infer<typeof axis>;
