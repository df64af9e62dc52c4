import type { WebSocket } from "ws";
import { PacedOperator } from "../../policy-server/rehearsal/paced-operator.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import { Operator } from "../../sim/operators/operator.ts";
import { peg } from "../../sim/tasks/peg.ts";

export type AttachedOperator = { leave(): { readonly demos: number; readonly holds: number } };

/** Has the scripted sloppy operator teach `peg` in real time over a station's socket. It starts again after each hold. */
export function attachSloppyOperator(socket: WebSocket, seed: string): AttachedOperator {
  const { task } = parseTask(peg.taskFile, "peg");
  const send = (message: OperatorMessage): void => socket.send(JSON.stringify(message));
  const script = new Operator({ task, skill: peg.skill, driver: "sloppy", judge: "progress", demos: 5, seed });
  const operator = new PacedOperator(script, task.rate, send);
  const count = { demos: 0, holds: 0 };
  const hear = (data: Buffer): void => {
    const message = JSON.parse(data.toString()) as ServerMessage;
    operator.receive(message);
    if (message.type !== "episode") return;
    if (message.episode.kind === "demo") count.demos++;
    if (message.episode.outcome !== "hold") return;
    count.holds++;
    send({ type: "start" });
  };
  socket.on("message", hear);
  send({ type: "claim", scripted: operator.name });
  operator.begin();
  return {
    leave() {
      socket.off("message", hear);
      operator.dispose();
      send({ type: "pause" });
      return count;
    },
  };
}
