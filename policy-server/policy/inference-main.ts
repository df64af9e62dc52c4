/** The entry point of the process that makes one policy's plans. */
import { serveParent } from "../rpc/serve-parent.ts";
import { ModelService } from "./model-process.ts";

serveParent(() => new ModelService());
