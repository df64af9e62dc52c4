/** The entry point of the review service's process. */
import { serveParent } from "../rpc/serve-parent.ts";
import { ReviewService } from "./review-service.ts";

serveParent((warn) => new ReviewService(warn));
