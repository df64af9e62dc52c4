/** The entry point of the review desk's process. */
import { serveParent } from "../rpc/serve-parent.ts";
import { Desk } from "./desk.ts";

serveParent((warn) => new Desk(warn));
