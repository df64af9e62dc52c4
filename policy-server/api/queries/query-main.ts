/** The entry point of the process that answers queries. */
import { serveParent } from "../../rpc/serve-parent.ts";
import { QueryService } from "./query-service.ts";

serveParent((warn, tell) => new QueryService(warn, tell));
