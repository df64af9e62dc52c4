/** The entry point of the process that probes robots. */
import { serveParent } from "../../rpc/serve-parent.ts";
import { RobotProbe } from "./robot-probe.ts";

serveParent(() => new RobotProbe());
