/** The entry point of the learner's process. */
import { InputError, messageOf } from "../../protocol/errors.ts";
import { type LearnerReply, type LearnerRequest, LearnerService } from "./learner-service.ts";

const reply = (message: LearnerReply): void => void (process.connected && process.send?.(message));
const service = new LearnerService((message) => reply({ type: "warning", message }));

async function serve({ call, args }: LearnerRequest): Promise<void> {
  try {
    reply({ type: "result", value: await (service[call] as (...args: unknown[]) => unknown)(...args) });
  } catch (error) {
    reply({ type: "error", message: messageOf(error), isInput: error instanceof InputError });
  }
}

process.on("message", (request: LearnerRequest) => void serve(request));
process.on("disconnect", () => process.exit());
// Ctrl-C reaches the whole process group. The parent saves our work first, and then lets us go.
process.on("SIGINT", () => undefined);
process.on("SIGTERM", () => undefined);
