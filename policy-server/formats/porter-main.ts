/** The entry point of the process that imports and exports. */
import { serveParent } from "../rpc/serve-parent.ts";
import { Porter } from "./porter.ts";

serveParent((warn, tell) => new Porter(warn, tell));
