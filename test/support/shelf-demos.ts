import { once } from "node:events";
import { WebSocket } from "ws";
import { INPUT_INTERVAL_MS, type OperatorMessage, type ServerMessage } from "../../protocol/messages.ts";
import { clamp } from "../../protocol/numbers.ts";
import { socketUrl } from "./socket-url.ts";

/** A scripted operator drives SHELF_TASK through a running policy-server, until `count` demos have succeeded. */
export async function recordShelfDemos(appUrl: string, count: number): Promise<void> {
  const socket = new WebSocket(socketUrl(appUrl));
  const send = (message: OperatorMessage) => socket.send(JSON.stringify(message));
  let [axes, successes] = [[0, 0], 0];
  const finished = new Promise<void>((resolve, reject) => {
    socket.on("close", () => reject(new Error("The policy-server hung up.")));
    socket.on("message", (data) => {
      const message: ServerMessage = JSON.parse(String(data));
      if (message.type === "welcome") {
        send({ type: "claim", scripted: "shelf" });
        send({ type: "configure", demo: true, training: false, speed: 1 });
        send({ type: "start" });
      } else if (message.type === "tick") {
        const [shoulder, elbow, x, y] = message.step.observation as [number, number, number, number];
        axes = [x - shoulder, y - elbow].map((error) => clamp(error / 0.08, -1, 1));
        send({ type: "input", axes, clutch: true });
      } else if (message.type === "status" && message.status.mode === "held") {
        // As a person would, after a busy computer has made a topic look stale.
        send({ type: "start" });
      } else if (message.type === "episode") {
        axes = [0, 0];
        if (message.episode.outcome === "success" && ++successes === count) resolve();
      }
    });
  });
  await once(socket, "open");
  const heartbeat = setInterval(() => send({ type: "input", axes, clutch: true }), INPUT_INTERVAL_MS);
  await finished.finally(() => clearInterval(heartbeat));
  socket.close();
}
