/** Stamps each command as the simulator passes it on. It is a process of its own, so that driving the browser cannot delay the stamp. */
import { Connection } from "../../policy-server/robot/connection.ts";
import { prioritise } from "../../policy-server/rpc/priority.ts";

export type TappedCommand = { readonly atMs: number; readonly linear: Readonly<Record<"x" | "y" | "z", number>> };

prioritise(process.pid, "ahead");
process.on("disconnect", () => process.exit());
(await Connection.open(process.argv[2] ?? "")).subscribe("/cmd_vel", "geometry_msgs/Twist", (message) => {
  process.send?.({ atMs: performance.timeOrigin + performance.now(), linear: (message as TappedCommand).linear });
});
