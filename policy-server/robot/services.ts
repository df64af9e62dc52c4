import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { ServiceCall } from "../../protocol/task.ts";
import type { Connection } from "./connection.ts";
import type { Link } from "./link.ts";

const TIMEOUT_MS = 60_000;
const TRIGGER = "std_srvs/Trigger";

/** std_srvs says `success`, and the controller manager `ok`. Other services say neither. */
const answerSchema = z.object({
  success: z.boolean().optional(),
  ok: z.boolean().optional(),
  message: z.string().optional(),
});

/**
 * `role` names the service in the error: "reset", "start" or "stop". After `signal` the call is no longer made, but
 * one that has been made runs on: ROS cannot take it back.
 */
export async function callService(
  link: Link,
  role: string,
  { service, type = TRIGGER, args }: ServiceCall,
  signal?: AbortSignal,
): Promise<void> {
  try {
    if (!link.connection) throw new Error("the link was lost");
    const call = async (connection: Connection): Promise<unknown> => {
      signal?.throwIfAborted();
      return connection.call(service, type, TIMEOUT_MS, args);
    };
    // A lock-step simulator must see calls and commands in one order.
    const answer = answerSchema.safeParse(
      await (link.simulator?.lockstep ? call(link.connection) : link.side.use(call)),
    ).data;
    if (type === TRIGGER && answer?.success === undefined) throw new Error(`it is not a ${TRIGGER}`);
    if ((answer?.success ?? answer?.ok) === false) throw new Error(answer?.message || "it gave no reason");
  } catch (error) {
    throw new InputError(`The ${role} service ${service} failed: ${messageOf(error).replace(/\.$/, "")}.`);
  }
}
