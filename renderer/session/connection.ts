import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import type { ConnectionState } from "./state.ts";

const RETRY_MS = 1000;
/** A status comes four times a second, so this much quiet means a server that hangs. */
const QUIET_LIMIT_MS = 3000;

export type Connection = {
  /** False if the message was dropped. */
  readonly send: (message: OperatorMessage) => boolean;
};

type Listeners = {
  readonly onState: (state: ConnectionState) => void;
  readonly onMessage: (message: ServerMessage) => void;
  readonly onClose: () => void;
};

async function pageIsServed(): Promise<boolean> {
  try {
    return (await fetch("/", { method: "HEAD", cache: "no-store" })).ok;
  } catch {
    return false;
  }
}

/** Keeps a socket to the server open. A message that cannot be sent now is dropped, never queued. */
export function connect(token: string, { onState, onMessage, onClose }: Listeners): Connection {
  let socket: WebSocket;
  let refusals = 0;

  function open(): void {
    let heard = false;
    let quiet: number | undefined;
    socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/socket?token=${encodeURIComponent(token)}`);
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      const message = JSON.parse(data) as ServerMessage;
      heard = true;
      onState("open");
      onMessage(message);
      if (message.type !== "status") return;
      clearTimeout(quiet);
      quiet = window.setTimeout(() => onState("lost"), QUIET_LIMIT_MS);
    };
    socket.onclose = async () => {
      clearTimeout(quiet);
      onClose();
      // A page cannot see why a socket was refused. If the server twice serves the page but not the socket, it is the token.
      refusals = !heard && (await pageIsServed()) ? refusals + 1 : 0;
      if (refusals >= 2) return onState("refused");
      if (refusals === 0) onState("lost");
      setTimeout(open, RETRY_MS);
    };
  }

  open();
  return {
    send(message) {
      if (socket.readyState !== WebSocket.OPEN) return false;
      socket.send(JSON.stringify(message));
      return true;
    },
  };
}
