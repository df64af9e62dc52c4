import { z } from "zod";

/** A latched std_msgs/String that only the built-in simulator has. It holds a SimulatorInfo as JSON. */
export const SIMULATOR_INFO_TOPIC = "/reins_sim/info";
/** In lock-step, a std_msgs/Empty that follows the last message of each tick. */
export const STEPPED_TOPIC = "/reins_sim/stepped";

export const simulatorInfoSchema = z.object({ scene: z.string(), lockstep: z.boolean(), rate: z.number() });
export type SimulatorInfo = z.infer<typeof simulatorInfoSchema>;
