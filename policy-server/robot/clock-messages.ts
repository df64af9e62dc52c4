import type { RosTime } from "./commands.ts";
import { readFields } from "./fields.ts";

export const CLOCK_TOPIC = "/clock";
export const CLOCK_TYPE = "rosgraph_msgs/Clock";

export function timeIn(message: unknown): RosTime {
  const [sec = 0, nanosec = 0] = readFields(
    { topic: CLOCK_TOPIC, type: CLOCK_TYPE, fields: ["clock.sec", "clock.nanosec"] },
    message,
  );
  return { sec, nanosec };
}
