/** GR00T's protocol: msgpack over a ZeroMQ request socket. A port is named as "state.arm", by its modality and its key. */
import { Request as RequestSocket } from "zeromq";
import { codeOf, messageOf } from "../../../protocol/errors.ts";
import { isRecord, NdArray, pack, unpack } from "./arrays.ts";
import { MOST_MESSAGE_BYTES, type PolicyClient, policyKey, refusal, type Request, silence } from "./client.ts";

export function grootClient(url: string): PolicyClient {
  let socket: RequestSocket | undefined;

  function close(): void {
    socket?.close();
    socket = undefined;
  }

  async function exchange(message: Uint8Array, timeoutMs: number): Promise<Uint8Array> {
    if (!socket) (socket = new RequestSocket({ linger: 0, maxMessageSize: MOST_MESSAGE_BYTES })).connect(url);
    const used = Object.assign(socket, { sendTimeout: timeoutMs, receiveTimeout: timeoutMs });
    await used.send(message);
    return (await used.receive())[0]!;
  }

  async function call(endpoint: string, data: object | undefined, timeoutMs: number): Promise<unknown> {
    const key = policyKey();
    const message = pack({ endpoint, ...(data && { data }), ...(key && { api_token: key }) }, "groot");
    const bytes = await exchange(message, timeoutMs).catch((error: unknown) => {
      close();
      throw codeOf(error) === "EAGAIN" ? silence(timeoutMs) : new Error(`cannot be reached (${messageOf(error)})`);
    });
    let answer: unknown;
    try {
      answer = unpack(bytes);
    } catch (error) {
      throw new Error(`sent a malformed answer (${messageOf(error).slice(0, 200)})`, { cause: error });
    }
    if (isRecord(answer) && "error" in answer) throw refusal(String(answer.error));
    return answer;
  }

  return {
    async describe(timeoutMs) {
      const answer = await call("get_modality_config", undefined, timeoutMs);
      return isRecord(answer) ? answer : {};
    },
    async infer(request, { timeoutMs, isFirst }) {
      if (isFirst) await call("reset", { options: null }, timeoutMs);
      const answer = await call("get_action", { observation: byModality(request), options: null }, timeoutMs);
      const actions: unknown = Array.isArray(answer) ? answer[0] : undefined;
      if (!isRecord(actions)) throw new Error("sent a malformed answer (it is not a list of actions and information)");
      return actions;
    },
    close,
  };
}

/** With a batch of one. */
function byModality(request: Request): object {
  const modalities: Record<string, Record<string, unknown>> = { video: {}, state: {}, language: {} };
  for (const [port, value] of Object.entries(request)) {
    const [modality = "", ...key] = port.split(".");
    (modalities[modality] ??= {})[key.join(".")] =
      value instanceof NdArray ? new NdArray(value.data, [1, ...value.shape]) : [[value]];
  }
  return modalities;
}
