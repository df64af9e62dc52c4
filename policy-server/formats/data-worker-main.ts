/** The entry point of the process that imports and exports. */
import { serveParent } from "../rpc/serve-parent.ts";
import { DataWorker } from "./data-worker.ts";

serveParent((warn, tell) => new DataWorker(warn, tell));
