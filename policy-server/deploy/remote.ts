/** Sends policies to a running runner. Each request has a socket of its own, so that an upload never delays a command. */
import type { GuardRequest, GuardState } from "../../protocol/guard.ts";
import type { Policy } from "../../protocol/policy.ts";
import { type GuardAddress, GuardConnection } from "../robot/guard-connection.ts";

const TIMEOUT_MS = 120_000;
/** The oldest runners take no parts, so a policy that fits in one of their messages is sent whole. */
const MOST_WHOLE_BYTES = 180 << 20;
const PART_BYTES = 8 << 20;

/** Resolves once the runner has checked the policy, and has named the file that it holds by its hash. */
export async function deployPolicy(
  address: GuardAddress,
  { card, model }: Policy,
  mostWholeBytes = MOST_WHOLE_BYTES,
): Promise<GuardState> {
  function* requests(): Generator<GuardRequest> {
    const partBytes = model.length > mostWholeBytes ? Math.min(PART_BYTES, mostWholeBytes) : mostWholeBytes;
    const partAt = (start: number): string => Buffer.from(model.subarray(start, start + partBytes)).toString("base64");
    let start = 0;
    for (; start + partBytes < model.length; start += partBytes) yield { type: "upload", model: partAt(start) };
    yield { type: "deploy", card, model: partAt(start) };
  }
  const state = await askInTurn(address, requests());
  const held = state.pending ?? state.policy;
  if (held?.sha256 !== card.sha256)
    throw new Error(`The runner holds ${held?.id} instead of ${card.id}. Deploy it again.`);
  return state;
}

/** With no request it only reports. The runner sends its state just before each answer. */
export function askRunner(address: GuardAddress, request?: GuardRequest): Promise<GuardState> {
  return askInTurn(address, request ? [request] : []);
}

async function askInTurn(address: GuardAddress, requests: Iterable<GuardRequest>): Promise<GuardState> {
  const connection = await GuardConnection.open(address);
  try {
    for (const request of requests) await connection.ask(request, TIMEOUT_MS);
    return connection.state;
  } finally {
    connection.close();
  }
}
