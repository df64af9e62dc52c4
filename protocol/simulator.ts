import { z } from "zod";

/** A latched std_msgs/String that only a simulator has. It holds a SimulatorInfo as JSON. */
export const SIMULATOR_INFO_TOPIC = "/reins_sim/info";
/** In lock-step, a std_msgs/Empty that follows the last message of each tick. */
export const STEPPED_TOPIC = "/reins_sim/stepped";
/** A std_msgs/Float64MultiArray with each observation: the action that the simulator's own scripted operator wants. */
export const WANTED_TOPIC = "/reins_sim/wanted";

export const simulatorInfoSchema = z.object({
  scene: z.string(),
  lockstep: z.boolean(),
  rate: z.number(),
  /** Whether an address that ends in `?world=NAME&seed=NUMBER` gets a copy of its own, shared by all who use that address. */
  worlds: z.boolean().optional(),
  /** Whether it hosts a scripted operator. */
  operator: z.boolean().optional(),
});
export type SimulatorInfo = z.infer<typeof simulatorInfoSchema>;

/** The tasks that the built-in simulator has a scene for. */
export const BUILT_IN_TASKS = ["peg", "pick", "carry", "pick-cameras", "lift", "grid", "slot", "detour"] as const;
