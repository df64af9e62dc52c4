/** A client of the Gymnasium adapter for any contender: a station would run only Reins's policies. */
import { EventEmitter, once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { WebSocket } from "ws";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { Task } from "../../protocol/task.ts";
import { scratch } from "../support/harness.ts";
import { adapterOf, type Gym } from "./adapter.ts";

const STEPPED = "/reins_sim/stepped";
const ENDINGS = { "/success": "success", "/failure": "failure", "/truncated": "timeout" } as const;

export type Step = { readonly observation: number[]; readonly action: number[]; readonly driver: "policy" | "human" };
export type Played = {
  readonly kind: "demo" | "run";
  readonly steps: readonly Step[];
  readonly reason: (typeof ENDINGS)[keyof typeof ENDINGS];
  readonly last: number[];
};
export type Choose = (observation: number[], earlier: readonly Step[]) => Promise<Omit<Step, "observation">>;

export type Environment = {
  readonly task: Task;
  /** The task's rewards come apart from the episode, so that a learner cannot be handed them by mistake. */
  play(kind: Played["kind"], choose: Choose): Promise<{ episode: Played; rewards: number[] }>;
  close(): Promise<void>;
};

/** Each `seed` gives its own sequence of starts. */
export async function openEnvironment(gym: Gym, seed: string): Promise<Environment> {
  const taskFile = join(scratch(), "task.yaml");
  const adapter = await adapterOf(gym, taskFile)(seed);
  const { task } = parseTask(readFileSync(taskFile, "utf8"), taskFile);
  const [socket, latest, events] = [new WebSocket(adapter.url), new Map<string, unknown>(), new EventEmitter()];
  socket.on("message", (text: Buffer) => {
    const { topic, msg } = JSON.parse(text.toString()) as { topic?: string; msg?: { data: unknown } };
    if (topic === STEPPED) events.emit(STEPPED);
    else if (topic) latest.set(topic, msg?.data);
  });
  socket.on("close", () => events.listenerCount("error") && events.emit("error", new Error("The adapter stopped.")));
  await once(socket, "open");
  const sensors = task.observation.map(({ topic }) => topic);
  for (const topic of [...sensors, ...Object.keys(ENDINGS), "/reward", STEPPED])
    socket.send(JSON.stringify({ op: "subscribe", topic }));

  async function advance(request: object): Promise<number[]> {
    socket.send(JSON.stringify(request));
    await once(events, STEPPED);
    return sensors.flatMap((topic) => latest.get(topic) as number[]);
  }

  return {
    task,
    async play(kind, choose) {
      const [steps, rewards]: [Step[], number[]] = [[], []];
      for (let observation = await advance({ op: "call_service", service: "/reset" }); ;) {
        const choice = await choose(observation, steps);
        steps.push({ observation, ...choice });
        observation = await advance({ op: "publish", topic: "/action", msg: { data: choice.action } });
        rewards.push(latest.get("/reward") as number);
        const reason = Object.entries(ENDINGS).find(([topic]) => latest.get(topic))?.[1];
        if (reason) return { episode: { kind, steps, reason, last: observation }, rewards };
      }
    },
    close: () => (socket.terminate(), adapter.close()),
  };
}
