/** The entry point of the learner's process. */
import { serveParent } from "../rpc/serve-parent.ts";
import { LearnerService } from "./learner-service.ts";

serveParent((warn) => new LearnerService(warn));
