/** Sends policies to a running runner. Each request has a socket of its own, so that an upload never delays a command. */
import type { GuardRequest, GuardState } from "../../protocol/guard.ts";
import type { Policy } from "../../protocol/policy.ts";
import { type GuardAddress, GuardConnection } from "../robot/guard-connection.ts";

const TIMEOUT_MS = 120_000;

/** Resolves once the runner has checked the policy, and has named the file that it holds by its hash. */
export async function deployPolicy(address: GuardAddress, { card, model }: Policy): Promise<GuardState> {
  const state = await askRunner(address, { type: "deploy", card, model: Buffer.from(model).toString("base64") });
  const held = state.pending ?? state.policy;
  if (held?.sha256 !== card.sha256)
    throw new Error(`The runner holds ${held?.id} instead of ${card.id}. Deploy it again.`);
  return state;
}

/** With no request it only reports. The runner sends its state just before each answer. */
export async function askRunner(address: GuardAddress, request?: GuardRequest): Promise<GuardState> {
  const connection = await GuardConnection.open(address);
  try {
    if (request) await connection.ask(request, TIMEOUT_MS);
    return connection.state;
  } finally {
    connection.close();
  }
}
