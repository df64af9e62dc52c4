import { ServiceProcess } from "../rpc/service-process.ts";
import type { Warn } from "../workspace/episode-store.ts";
import type { LearnerService } from "./learner-service.ts";

export class LearnerProcess extends ServiceProcess<LearnerService> {
  constructor(warn: Warn) {
    super("#learner", warn);
  }
}
