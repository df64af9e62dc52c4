import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { INPUT_INTERVAL_MS, type OperatorMessage, type ServerMessage, type Status } from "../../protocol/messages.ts";
import type { Answers, Query } from "../../protocol/queries.ts";
import { socketUrl } from "./socket-url.ts";

/** Waits for something to come true. vitest.config.ts says for how long, since that depends on the project's priority. */
export const eventually = <T>(read: () => T | Promise<T>) => expect.poll(read, { interval: 10 });

export { socketUrl };

/** A window without a browser: it speaks the operator's messages to a running policy-server. */
export async function connectWindow(appUrl: string) {
  const socket = new WebSocket(socketUrl(appUrl));
  let queries = 0;
  const window = {
    socket,
    messages: [] as ServerMessage[],
    status: undefined as Status | undefined,
    input: { axes: [] as number[], clutch: false },
    silent: false,
    send: (message: OperatorMessage) => socket.send(JSON.stringify(message)),
    received: <Type extends ServerMessage["type"]>(type: Type) =>
      window.messages.filter((message): message is Extract<ServerMessage, { type: Type }> => message.type === type),
    /** Rejects with the text of a refusal. */
    async ask<Asked extends Query>(query: Asked): Promise<Answers[Asked["kind"]]> {
      const id = ++queries;
      window.send({ type: "query", id, query });
      const reply = () => [...window.received("answer"), ...window.received("refusal")].find((one) => one.id === id);
      await eventually(reply).toBeDefined();
      const message = reply()!;
      if (message.type === "refusal") throw new Error(message.text);
      return message.value as Answers[Asked["kind"]];
    },
  };
  socket.on("error", () => undefined);
  socket.on("message", (data) => {
    const message: ServerMessage = JSON.parse(String(data));
    if (message.type === "status") window.status = message.status;
    else window.messages.push(message);
  });
  await once(socket, "open");
  const timer = setInterval(() => window.silent || window.send({ type: "input", ...window.input }), INPUT_INTERVAL_MS);
  onTestFinished(() => {
    clearInterval(timer);
    socket.terminate();
  });
  await eventually(() => window.status).toBeDefined();
  window.send({ type: "claim" });
  await eventually(() => window.status?.seat).not.toBe("free");
  return window;
}
